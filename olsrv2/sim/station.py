"""One simulated machine: a clock, a radio, a disk, and the router while it runs."""

from collections import Counter
from collections.abc import Callable, Mapping
from random import Random

from olsrv2.config.schema import Config
from olsrv2.profile.router import AnyRouter
from olsrv2.protocol.routes import RouteListener
from olsrv2.sim.channel import Channel
from olsrv2.sim.profiles import RADIO, Profile
from olsrv2.sim.scheduler import EPOCH, Scheduler
from olsrv2.sim.traffic import Frame
from olsrv2.stack.building import make_router
from rfc5444.address import IPV4, IPV6
from rfc5444.events import MessageRefused
from rfc5444.interface import SystemInterface
from rfc5444.port import Port
from rfc5444.refusals import RefusedSource
from rfc5444.timeline import NEVER, Timeline


class _Disk:
    def __init__(self) -> None:
        self._numbers: Mapping[str, int] = {}

    def load(self) -> Mapping[str, int]:
        return self._numbers

    def save(self, numbers: Mapping[str, int]) -> bool:
        self._numbers = dict(numbers)
        return True


class Station:
    def __init__(
        self,
        number: int,
        profile: Profile,
        scheduler: Scheduler,
        channel: Channel,
        on_routes: RouteListener,
    ) -> None:
        self.number = number
        self.profile = profile
        self.router: AnyRouter | None = None
        self.refused_sources: list[RefusedSource] = []
        """Every refused source since the simulation began, even those the router has forgotten."""
        self.receive_datagram: Callable[[Frame], None] = lambda frame: None
        self._scheduler = scheduler
        self._channel = channel
        self._on_routes = on_routes
        self._wall_at_zero = EPOCH + profile.clock_offset
        self._disks = _Disk(), _Disk()
        self._wakes_at = NEVER
        self._earlier_refusals: Counter[str] = Counter()

    def start(self, random: Random) -> None:
        now = self._scheduler.now
        timeline = Timeline(random, now, self._wall_at_zero + now)
        router = make_router(
            self._config(), timeline, self._transmit, self._on_routes, *self._disks
        )
        router.events.subscribe(MessageRefused, self._note_refused_source)
        self._wrap(router)
        router.set_interfaces([SystemInterface(RADIO, self.profile.addresses)])
        self.router, self._multiplexer = router, router.multiplexer
        self._port = router.multiplexer.ports[RADIO, IPV4]
        self._ipv6_port = router.multiplexer.ports.get((RADIO, IPV6))
        self.watch_deadline()

    def stop(self) -> None:
        """Stop the router as a power cut would, without a last HELLO."""
        self._earlier_refusals = self.refusals()
        self._channel.silence(self.number)
        self.router = None

    def refusals(self) -> Counter[str]:
        """By reason, over all its restarts."""
        current = self.router.multiplexer.refusals.by_reason if self.router else Counter()
        return self._earlier_refusals + current

    def receive(self, frame: Frame) -> None:
        if self.router is None:
            return
        multiplexer = self._multiplexer
        port = self._ipv6_port if len(frame.source) > IPV6 else self._port
        if port is None or frame.wire is not multiplexer.wire:  # another family or UDP port
            if frame.wire is None:
                self.receive_datagram(frame)
            return
        now = self._scheduler.now
        wall = self._wall_at_zero + now
        timeline = multiplexer.timeline
        timeline.advance(now, wall)
        multiplexer.receive(port, frame.source, frame.data)
        deadline = timeline.next_deadline()
        if deadline <= now:
            timeline.advance(now, wall)
            deadline = timeline.next_deadline()
        if deadline < self._wakes_at:
            self._wake_at(deadline)

    def catch_up(self) -> None:
        """Bring the router's clocks to the present, and run what is due."""
        if self.router:
            now = self._scheduler.now
            self.router.timeline.advance(now, self._wall_at_zero + now)
            self.watch_deadline()

    def watch_deadline(self) -> None:
        if self.router and (deadline := self.router.timeline.next_deadline()) < self._wakes_at:
            self._wake_at(max(deadline, self._scheduler.now))

    def _config(self) -> Config:
        return self.profile.config

    def _wrap(self, router: AnyRouter) -> None:
        """An attacker overrides this to modify each new router before it sends anything."""

    def _note_refused_source(self, event: MessageRefused) -> None:
        if self.router and not event.tolerated:  # the new entry is the last, and keeps counting
            self.refused_sources.append(self.router.multiplexer.refusals.sources()[-1])

    def _wake_at(self, deadline: float) -> None:
        self._wakes_at = deadline
        self._scheduler.add(deadline, self._wake, deadline)

    def _wake(self, deadline: float) -> None:
        if deadline == self._wakes_at:  # or else an earlier one has taken its place
            self._wakes_at = NEVER
            self.catch_up()

    def _transmit(self, port: Port, data: bytes) -> None:
        assert self.router
        wire, types = self.router.multiplexer.wire, self.router.multiplexer.message_types
        self._channel.send(Frame(self.number, port.source, data, wire=wire, message_types=types))
