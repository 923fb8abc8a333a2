"""The interface through which an optional part, such as the defences, plugs into a router."""

from collections.abc import Mapping, Sequence

from nhdp.bases import LinkTuple
from olsrv2.config.schema import Config
from olsrv2.profile.views import DefenceView, MulticastView, RadioView, SourceView
from olsrv2.protocol.local import AttachedNetwork
from olsrv2.protocol.parameters import Parameters
from rfc5444.address import Address
from rfc5444.faults import Fault
from rfc5444.interface import SystemInterface


class Part:
    """These defaults change nothing. A part registers its own message types when it is made."""

    def configure(self, config: Config, parameters: Parameters) -> Parameters:
        """Take a new configuration. Returns the parameters that OLSRv2 is to run with."""
        return parameters

    def permitted_interfaces(self, system: Sequence[SystemInterface]) -> Sequence[SystemInterface]:
        """The interfaces, with only the addresses that the router may use."""
        return system

    def permitted_networks(
        self, networks: Mapping[Address, AttachedNetwork]
    ) -> Mapping[Address, AttachedNetwork]:
        return networks

    def permits_originator(self, address: Address | None) -> bool:
        return True

    def notices(self, system: Sequence[SystemInterface], imported: Sequence[Address]) -> list[str]:
        """What the operator should be told once about the present configuration."""
        return []

    def certified_name(self, originator: Address) -> str | None:
        return None

    def defence_view(self) -> DefenceView | None:
        return None

    def faults(self) -> list[Fault]:
        return []

    def radio_view(self, link: LinkTuple) -> RadioView | None:
        return None

    def source_view(self, interface: str) -> SourceView | None:
        return None

    def multicast_view(self) -> MulticastView | None:
        return None
