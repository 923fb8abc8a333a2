"""Multicast forwarding as an optional part of a router: its settings, interfaces and faults."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from olsrv2.config.schema import Config
from olsrv2.config.timers import DEFAULT_BITRATE
from olsrv2.multicast.forwarding import Drop, Forwarder
from olsrv2.multicast.frames import ELECTION, Frame, Host
from olsrv2.multicast.lan import ALL_ROUTERS, Lan
from olsrv2.multicast.relays import SmfRelays
from olsrv2.profile.part import Part
from olsrv2.profile.views import MulticastLan, MulticastNeighbor, MulticastView
from olsrv2.protocol.core import Olsrv2
from olsrv2.protocol.parameters import Parameters
from rfc5444.address import IPV4, family_of, format_address
from rfc5444.faults import Fault
from rfc5444.interface import SystemInterface
from rfc5444.multiplexer import Multiplexer

_DEFAULT_SHARE = 0.1  # of the radio's lowest rate, as several relays within range each take it
_DROPS_SHOWN_FOR = 60.0
_COUNTERS = ("entered", "delivered", "sent", "bytes_sent", "duplicates")
_ADVICE = {
    Drop.TTL: (
        "because their TTL is too low",
        "Add the group to multicast.raise_ttl on the router where they enter the mesh, or have the "
        "program send with a higher TTL.",
    ),
    Drop.RATE: (
        "because multicast.max_rate is reached",
        "Send less, or raise multicast.max_rate on every router if the radios are fast enough.",
    ),
    Drop.TOO_BIG: (
        "because they exceed an interface's MTU",
        "Send shorter datagrams, or give all interfaces in the mesh the same MTU.",
    ),
    Drop.NOT_SENT: (
        "because an interface does not take them",
        "Its queue is probably full: lower multicast.max_rate.",
    ),
}


class Multicast(Part):
    def __init__(
        self, multiplexer: Multiplexer, olsrv2: Olsrv2, config: Config, host: Host
    ) -> None:
        self._multiplexer = multiplexer
        self._timeline = multiplexer.timeline
        self._host = host
        self._relays = {
            family: SmfRelays(each.neighbors, family) for family, each in olsrv2.instances.items()
        }
        self.forwarder = Forwarder(self._timeline, self._relays, host)
        self.host_faults: list[Fault] = []
        """What the host has found that it cannot do."""
        self.configure(config, config.router)

    def configure(self, config: Config, parameters: Parameters) -> Parameters:
        self._config = config
        self.forwarder.configure(config.multicast, self.max_rate)
        return parameters

    @property
    def max_rate(self) -> float:
        lowest = DEFAULT_BITRATE
        for section in self._config.interface:
            if section.manet and isinstance(section.bitrate, float):
                lowest = min(lowest, section.bitrate)
        return self._config.multicast.max_rate or _DEFAULT_SHARE * lowest

    @property
    def families(self) -> set[int]:
        return set(map(family_of, self._config.multicast.groups))

    def wants(self, interface: SystemInterface) -> bool:
        """Whether multicast should be forwarded on it."""
        if not (interface.running and self._config.multicast.groups):
            return False
        if interface.name in self._config.multicast.interfaces:
            return True
        section = self._config.section_for(interface.name)
        # Neighbours are named in `unicast` where the link cannot carry multicast.
        return bool(section and section.manet and not section.unicast and not interface.loopback)

    def attach(self, system: Sequence[SystemInterface], macs: Mapping[str, bytes]) -> None:
        """`macs` has the wanted interfaces on which the host can now send and receive frames."""
        forwarder, settings = self.forwarder, self._config.multicast
        forwarder.own_addresses = frozenset(a for each in system for a in each.addresses)
        forwarder.mtus = {each.name: each.mtu for each in system}
        mesh = [name for name in macs if name not in settings.interfaces]
        wanted = {name: mac for name, mac in macs.items() if name not in mesh}
        for family, relays in self._relays.items():
            ports = self._multiplexer.ports if family in self.families else {}
            relays.set_interfaces([name for name in mesh if (name, family) in ports])
            relays.mtu.set_own([forwarder.mtus[name] for name in (*relays.interfaces, *wanted)])
        for name, lan in list(forwarder.lans.items()):
            if (lan.mac, lan.groups) != (wanted.get(name), settings.groups):
                forwarder.lans.pop(name).leave()
        for name in (name for name in wanted if name not in forwarder.lans):
            transmit = partial(self._host.transmit, name, ELECTION, ALL_ROUTERS)
            forwarder.lans[name] = Lan(self._timeline, wanted[name], settings.groups, transmit)

    def receive_announcement(self, interface: str, frame: Frame) -> None:
        if lan := self.forwarder.lans.get(interface):
            lan.receive(frame)

    def faults(self) -> list[Fault]:
        if not self.families:
            return []
        return [*self.host_faults, *self._family_faults(), *self._drop_faults()]

    def _family_faults(self) -> Iterator[Fault]:
        running = {family for _, family in self._multiplexer.ports}
        for family in sorted(self.families - running) if running else ():
            name = "IPv4" if family == IPV4 else "IPv6"
            yield Fault(
                f"the {name} multicast groups do not cross the mesh, which runs without {name}",
                f"Give every mesh interface an {name} address, or take those groups out.",
            )

    def _drop_faults(self) -> Iterator[Fault]:
        for reason, (why, advice) in _ADVICE.items():
            last = self.forwarder.last_drops.get(reason)
            if last and self._timeline.now < last.at + _DROPS_SHOWN_FOR:
                flow = f"from {format_address(last.source)} to {format_address(last.group)}"
                what = f"multicast datagrams {flow} are being dropped {why}"
                yield Fault(what, advice, kind=f"multicast {reason}")

    def multicast_view(self) -> MulticastView | None:
        forwarder, settings = self.forwarder, self._config.multicast
        if not settings.groups:
            return None
        return MulticastView(
            max_rate=self.max_rate,
            interfaces=sorted({name for each in self._relays.values() for name in each.interfaces}),
            lans=[self._lan_view(name) for name in dict.fromkeys(settings.interfaces)],
            neighbors=list(self._neighbor_views()),
            counters={name: forwarder.counters[name] for name in _COUNTERS},
            dropped={reason.value: forwarder.drops[reason] for reason in Drop},
            remembered=forwarder.owed.size,
            faults=self.faults(),
        )

    def _lan_view(self, name: str) -> MulticastLan:
        lan = self.forwarder.lans.get(name)
        if lan is None:
            return MulticastLan(name, "down", [])
        role = "designated" if any(map(lan.serves_hosts, lan.groups)) else "standby"
        return MulticastLan(name, role, sorted(mac.hex(":") for mac in lan.peers()))

    def _neighbor_views(self) -> Iterator[MulticastNeighbor]:
        for family in sorted(self.families):
            relays = self._relays[family]
            for entry in relays.symmetric():
                links = [link for link, _ in entry.links if relays.forwards(link)]
                is_selector = any(map(relays.is_selector, links))
                is_relay = entry.neighbor in relays.chosen
                yield MulticastNeighbor(entry.state.originator, bool(links), is_relay, is_selector)
