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
        self._interfaces = {interface.index: interface for interface in system}

    def section_for(self, route: KernelRoute) -> ImportSection | None:
        destination, table, _ = route.slot
        if route.protocol == self._own_protocol or route.type not in _ANNOUNCED_TYPES:
            return None
        interface = self._interfaces.get(route.interface_index)
        name = interface.name if interface else ""
        matching = (
            s for s in self._sections if s.matches(destination, table, route.protocol, name)
        )
        return next(matching, None) if is_routable(destination) else None

    def networks(self, routes: Iterable[KernelRoute]) -> dict[Address, AttachedNetwork]:
        networks: dict[Address, AttachedNetwork] = {}
        for route in routes if self._sections else ():
            section = self.section_for(route)
            interface = self._interfaces.get(route.interface_index)
            # A route stays in the kernel when its uplink loses carrier.
            if section and (interface is None or interface.running or interface.loopback):
                network = AttachedNetwork(representable(section.metric), section.distance)
                prefix = route.slot.destination
                networks[prefix] = min(network, networks.get(prefix, network))
        return networks
