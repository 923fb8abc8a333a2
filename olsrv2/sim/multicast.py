"""Multicast in the simulator: the routers' own forwarding, on the channel of their HELLOs."""

import struct
from collections.abc import Callable, Sequence
from itertools import count

from attrs import define

from olsrv2.multicast.datagram import with_header_checksum
from olsrv2.multicast.frames import Frame as LinkFrame
from olsrv2.sim.channel import Channel
from olsrv2.sim.forwarding import Forwarding
from olsrv2.sim.placement import components
from olsrv2.sim.profiles import RADIO
from olsrv2.sim.scenario import Scenario
from olsrv2.sim.scheduler import Scheduler
from olsrv2.sim.schema import FlowSection
from olsrv2.sim.station import Station
from olsrv2.sim.traffic import Frame
from olsrv2.stack.router import Router
from rfc5444.address import Address

_IPV4, _UDP = struct.Struct("!BxH4xBB2x4s4s"), struct.Struct("!HHH2x")
_PORT = 5000
_SERIAL = slice(28, 36)  # each payload starts with a number of its own
_TIME_TO_ARRIVE = 1.0  # nothing is sent so near the end


@define
class Tally:
    datagrams: int = 0
    expected: int = 0
    """For each datagram, the other routers that a path joined to its sender when it was sent."""
    received: int = 0
    """Those of them that got it."""
    transmissions: int = 0


class _Machine:
    """The `Host` of one router, for as long as that runs. Its IP address is its MAC address too."""

    def __init__(
        self,
        station: Station,
        router: Router,
        transmit: Callable[[Frame], None],
        deliver: Callable[[int, bytes], None],
    ) -> None:
        self._station = station
        self._transmit = transmit
        self._deliver = deliver
        part = router.add_multicast(self)
        part.attach(router.system, {RADIO: station.profile.address})
        self._forwarder = part.forwarder

    def originate(self, data: bytes) -> None:
        self._station.catch_up()
        self._forwarder.originate(data)
        self._station.watch_deadline()

    def receive(self, frame: Frame) -> None:
        self._station.catch_up()
        self._forwarder.note_sender(RADIO, frame.source, frame.source)
        self._forwarder.receive(RADIO, LinkFrame(frame.data, frame.source))
        self._station.watch_deadline()

    def transmit(self, interface: str, ethertype: int, mac: bytes, data: bytes) -> bool:
        self._transmit(Frame(self._station.number, self._station.profile.address, data, wire=None))
        return True

    def deliver(self, group: Address, data: bytes) -> None:
        self._deliver(self._station.number, data)


class Flows:
    def __init__(
        self,
        scenario: Scenario,
        scheduler: Scheduler,
        stations: Sequence[Station],
        forwarding: Forwarding,
        channel: Channel,
    ) -> None:
        settings = scenario.settings
        self.tally = Tally()
        self._scheduler = scheduler
        self._forwarding = forwarding
        self._channel = channel
        self._until = settings.duration - _TIME_TO_ARRIVE
        self._serials = count()
        self._machines: dict[int, _Machine] = {}
        self._awaited: dict[bytes, set[int]] = {}
        for flow in settings.multicast:
            senders = [stations[scenario.graph.numbers[name]] for name in flow.routers] or stations
            for turn, station in enumerate(senders):
                at = settings.warmup + flow.interval * turn / len(senders)
                scheduler.add(at, self._send, (flow, station))

    def router_started(self, station: Station) -> None:
        router = station.router
        if isinstance(router, Router) and router.config.multicast.groups:
            machine = _Machine(station, router, self._transmit, self._note_arrival)
            self._machines[station.number], station.receive_datagram = machine, machine.receive
            station.watch_deadline()

    def _send(self, sender: tuple[FlowSection, Station]) -> None:
        flow, station = sender
        if self._scheduler.now > self._until:
            return
        self._scheduler.add(self._scheduler.now + flow.interval, self._send, sender)
        if station.router and (machine := self._machines.get(station.number)):
            data = _datagram(flow, station.profile.address, next(self._serials))
            awaited = self._awaited[data[_SERIAL]] = self._joined_to(station.number)
            self.tally.datagrams += 1
            self.tally.expected += len(awaited)
            machine.originate(data)

    def _joined_to(self, sender: int) -> set[int]:
        """By a path of routers that have multicast turned on."""
        usable, machines = self._forwarding.usable_links(), self._machines
        pairs = ((one, other) for one in machines for other in usable[one] if other in machines)
        group = next(each for each in components(len(usable), pairs) if sender in each)
        return set(group) - {sender}

    def _transmit(self, frame: Frame) -> None:
        is_own = frame.data[12:16] == frame.source[:-1]
        if is_own or frame.sender not in self._forwarding.droppers:
            self.tally.transmissions += 1
            self._channel.send(frame)

    def _note_arrival(self, router: int, data: bytes) -> None:
        awaited = self._awaited.get(data[_SERIAL], set())
        if router in awaited:
            awaited.remove(router)
            self.tally.received += 1
        if not awaited:
            self._awaited.pop(data[_SERIAL], None)


def _datagram(flow: FlowSection, source: Address, serial: int) -> bytes:
    payload = serial.to_bytes(8).ljust(flow.size, b"\0")
    udp = _UDP.pack(_PORT, _PORT, _UDP.size + len(payload)) + payload
    header = _IPV4.pack(0x45, _IPV4.size + len(udp), flow.ttl, 17, source[:-1], flow.group[:-1])
    return with_header_checksum(header + udp)
