"""A network interface of the host."""

from attrs import frozen

from rfc5444.address import IPV4, IPV6, Address, family_of
from rfc5444.port import DEFAULT_PACKET_SIZE

UDP_AND_IP_HEADERS = {IPV4: 28, IPV6: 48}


@frozen
class SystemInterface:
    """An interface as the kernel, or a simulation, reports it."""

    name: str
    addresses: tuple[Address, ...]
    """Single addresses, whatever their subnets; only those that are ready for use."""
    running: bool = True
    mtu: int = 1500
    loopback: bool = False
    index: int = 0
    link_speed: int | None = None
    """In bit/s. For a radio behind Ethernet it is the cable's, so it is used only on request."""
    discouraged: frozenset[Address] = frozenset()
    """Those of `addresses` that are deprecated or temporary, and so may soon be gone."""
    autoconfigured: frozenset[Address] = frozenset()
    """Those of its IPv6 `addresses` that expire unless something renews them."""
    duplicated: tuple[Address, ...] = ()
    """IPv6 addresses that the kernel does not use, as another host on the link has them."""
    kind: str = ""
    """Of a virtual interface, such as "vxlan"."""
    master: str = ""
    """The bridge or bond that takes the packets which arrive here."""

    @property
    def packet_size(self) -> int:
        """The usual size of a UDP payload, or less if the MTU demands it."""
        headers = max((UDP_AND_IP_HEADERS[family_of(each)] for each in self.addresses), default=0)
        return min(DEFAULT_PACKET_SIZE, self.mtu - headers)
