"""The radio channel: from one sender to all who hear it."""

from collections import deque
from collections.abc import Callable, Iterable
from random import Random

from attrs import Factory, define

from olsrv2.sim.links import Links
from olsrv2.sim.scheduler import Scheduler
from olsrv2.sim.traffic import Frame, Traffic

_HEADERS = 64  # octets: UDP, IPv4, LLC and an 802.11 frame's own
_QUEUE_LIMIT = 256

# As 802.11 broadcasts: a fixed window, since without acknowledgements nothing widens it.
_WINDOW_SLOTS = 32
_GAP_SLOTS = 2.5
_SLOT_BITS = 20
_SHORTEST_SLOT = 9e-6


class Channel:
    """The ideal channel, with no bit rate: frames take no air time and never collide."""

    def __init__(self, scheduler: Scheduler, links: Links, delay: float, random: Random) -> None:
        self.traffic = Traffic()
        self.receivers: list[Callable[[Frame], None]] = []
        """By router number."""
        self.taps: list[Callable[[float, Frame], None]] = []
        """Each is called with every frame as it goes on the air."""
        self._scheduler = scheduler
        self._hearers = links.hearers
        self._delay = delay
        self._random = random

    def send(self, frame: Frame) -> None:
        self._record(frame)
        self._propagate(frame, self._hearers[frame.sender].items())

    def reaches(self, sender: int, receiver: int) -> bool:
        return receiver in self._hearers[sender]

    def silence(self, sender: int) -> None:
        """Forget what a sender has queued."""

    def _record(self, frame: Frame) -> None:
        self.traffic.count(frame)
        for tap in self.taps:
            tap(self._scheduler.now, frame)

    def _propagate(self, frame: Frame, hearers: Iterable[tuple[int, float]]) -> None:
        chance, receivers = self._random.random, self.receivers
        reached = [receivers[each] for each, loss in hearers if not loss or chance() >= loss]
        self._scheduler.add(self._scheduler.now + self._delay, _deliver, (frame, reached))


def _deliver(arrival: tuple[Frame, list[Callable[[Frame], None]]]) -> None:
    """Deliver to all receivers in a row, so that they share one parse of the packet."""
    frame, receivers = arrival
    for receive in receivers:
        receive(frame)


@define(eq=False)
class _Transmission:
    frame: Frame
    start: float
    end: float
    hearers: dict[int, float]
    collided_at: set[int] = Factory(set)


class SharedChannel(Channel):
    """Carrier sense with a random back-off, half duplex, and no capture effect."""

    def __init__(
        self, scheduler: Scheduler, links: Links, delay: float, random: Random, bitrate: float
    ) -> None:
        super().__init__(scheduler, links, delay, random)
        self._bitrate = bitrate
        self._slot = max(_SLOT_BITS / bitrate, _SHORTEST_SLOT)
        self._queues: list[deque[Frame]] = [deque() for _ in links.hearers]
        self._contending: set[int] = set()
        self._on_air: list[list[_Transmission]] = [[] for _ in links.hearers]
        """What each radio hears now. Its own frame is included, which makes it half duplex."""

    def send(self, frame: Frame) -> None:
        queue = self._queues[frame.sender]
        if len(queue) >= _QUEUE_LIMIT:
            self.traffic.queue_drops += 1
            return
        queue.append(frame)
        if frame.sender not in self._contending:
            self._contending.add(frame.sender)
            self._back_off(frame.sender, self._scheduler.now)

    def silence(self, sender: int) -> None:
        self._queues[sender].clear()

    def _back_off(self, sender: int, idle_at: float) -> None:
        slots = _GAP_SLOTS + self._random.randrange(_WINDOW_SLOTS)
        self._scheduler.add(idle_at + slots * self._slot, self._attempt, sender)

    def _attempt(self, sender: int) -> None:
        if not self._queues[sender]:
            self._contending.remove(sender)
            return
        # A carrier takes time to notice, so neighbours that draw the same slot collide.
        noticed = self._scheduler.now - self._slot / 2
        ends = [other.end for other in self._on_air[sender] if other.start <= noticed]
        if ends:
            self._back_off(sender, max(ends))
        else:
            self._begin(self._queues[sender].popleft())

    def _begin(self, frame: Frame) -> None:
        self._record(frame)
        now = self._scheduler.now
        end = now + 8 * (len(frame.data) + _HEADERS) / self._bitrate
        transmission = _Transmission(frame, now, end, dict(self._hearers[frame.sender]))
        for radio in (frame.sender, *transmission.hearers):
            for other in self._on_air[radio]:
                other.collided_at.add(radio)
                transmission.collided_at.add(radio)
            self._on_air[radio].append(transmission)
        self._scheduler.add(end, self._finish, transmission)

    def _finish(self, transmission: _Transmission) -> None:
        frame, hearers = transmission.frame, transmission.hearers
        for radio in (frame.sender, *hearers):
            self._on_air[radio].remove(transmission)
        clear = [each for each in hearers.items() if each[0] not in transmission.collided_at]
        self.traffic.collisions += len(hearers) - len(clear)
        self._propagate(frame, clear)
        self._back_off(frame.sender, transmission.end)
