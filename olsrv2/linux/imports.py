"""Which of the kernel's routes to announce as attached networks."""

from collections.abc import Iterable, Sequence

from olsrv2.attachment import SystemInterface
from olsrv2.config.schema import Config, ImportSection
from olsrv2.linux.fib import KernelRoute
from olsrv2.protocol.local import AttachedNetwork, is_routable
from olsrv2.protocol.metric import representable
from rfc5444.address import Address

# Unicast, and the three kinds that stand for an aggregate: blackhole, unreachable, prohibit.
_ANNOUNCED_TYPES = (1, 6, 7, 8)


class ImportFilter:
    def __init__(self, config: Config, system: Sequence[SystemInterface]) -> None:
        self._sections = config.imports
        self._own_protocol = config.kernel.protocol
        self._names = {interface.index: interface.name for interface in system}
        # A route stays in the kernel when its uplink loses carrier.
        self._down = {each.index for each in system if not (each.running or each.loopback)}

    def section_for(self, route: KernelRoute) -> ImportSection | None:
        """The first that matches by a next hop which works."""
        destination, table, _ = route.slot
        if not self._sections or route.protocol == self._own_protocol:
            return None
        if route.type not in _ANNOUNCED_TYPES or not is_routable(destination):
            return None
        indexes = (route.interface_index, *route.more_interfaces)
        names = [self._names.get(index, "") for index in indexes if index not in self._down]
        for section in self._sections:
            if any(section.matches(destination, table, route.protocol, name) for name in names):
                return section
        return None

    def networks(self, routes: Iterable[KernelRoute]) -> dict[Address, AttachedNetwork]:
        networks: dict[Address, AttachedNetwork] = {}
        for route in routes:
            if section := self.section_for(route):
                network = AttachedNetwork(representable(section.metric), section.distance)
                prefix = route.slot.destination
                networks[prefix] = min(network, networks.get(prefix, network))
        return networks
