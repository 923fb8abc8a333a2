"""The kernel settings that a mesh router needs, and why (ip-sysctl.rst)."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from olsrv2.config.schema import Config, InterfaceSection
from olsrv2.profile.attachment import local_interfaces
from rfc5444.address import IPV4, IPV6, Address, is_routable
from rfc5444.interface import SystemInterface


class Need(NamedTuple):
    family: int
    interface: str
    """Or "all"."""
    name: str
    values: tuple[str, ...]
    """Any of them will do. The first is the one that we set."""
    otherwise: str
    """What happens without it; empty if a mesh works all the same."""

    @property
    def path(self) -> str:
        return f"ipv{4 if self.family == IPV4 else 6}/conf/{self.interface}/{self.name}"


_OFF, _ON = ("0",), ("1",)
_NO_TRANSIT = "no traffic passes through this router"
_HIJACKABLE = "anyone in range can change this router's routes"
_REDIRECTS = "neighbours are told to send to routers that they cannot hear"
_FILTERED = "packets are dropped where the way back differs"
_NO_ARP = "neighbours in other subnets get no answer to ARP"


def needs(
    config: Config, system: Sequence[SystemInterface], families: Collection[int]
) -> Iterator[Need]:
    """In the order in which they must be set."""
    listed = [(each, section) for each in system if (section := config.section_for(each.name))]
    manet = [(each, section) for each, section in listed if section.manet and not each.loopback]
    if not manet:
        return
    if IPV4 in families:
        # For all interfaces, or packets from an attached network would not get in.
        yield Need(IPV4, "all", "forwarding", _ON, "")
        for each, _ in listed:
            yield Need(IPV4, each.name, "forwarding", _ON, "" if each.loopback else _NO_TRANSIT)
        # Of these three, the greater of the interface's setting and the general one counts.
        for name in ("all", *(each.name for each, _ in manet)):
            yield Need(IPV4, name, "send_redirects", _OFF, _REDIRECTS)
            yield Need(IPV4, name, "rp_filter", _OFF, _FILTERED)
            yield Need(IPV4, name, "arp_ignore", ("0", "1", "3"), _NO_ARP)
        for each, _ in manet:
            yield Need(IPV4, each.name, "accept_redirects", _OFF, "")
            # Or the kernel would hide from us a neighbour that has our own address.
            yield Need(IPV4, each.name, "accept_local", _ON, "")
    if IPV6 in families:
        essential = _essential_addresses(config, system)
        for each, section in manet:
            yield from _advertisements(each, section, essential, config.kernel.sysctl)
            yield Need(IPV6, each.name, "accept_redirects", _OFF, "")
        yield Need(IPV6, "all", "forwarding", _ON, _NO_TRANSIT)


def _essential_addresses(config: Config, system: Sequence[SystemInterface]) -> Collection[Address]:
    """Without these IPv6 addresses the router could not be reached, even to reconfigure it."""
    used = [a for each in local_interfaces(config, system, [IPV6]) for a in each.addresses]
    routable = set(filter(is_routable, used))
    has_fixed = routable.difference(*(each.autoconfigured for each in system))
    return config.router.originator if has_fixed else routable


def _advertisements(
    interface: SystemInterface,
    section: InterfaceSection,
    essential: Collection[Address],
    may_set: bool,
) -> Iterator[Need]:
    """With forwarding on, the kernel takes router advertisements only where accept_ra is 2."""
    wanted, name = section.router_advertisements, interface.name
    if wanted in ("address", "uplink"):
        yield Need(IPV6, name, "accept_ra", ("2",), "")
    elif wanted is None and not interface.autoconfigured.isdisjoint(essential):
        yield Need(IPV6, name, "accept_ra", ("2", "0"), "")
    else:
        yield Need(IPV6, name, "accept_ra", _OFF if may_set else ("0", "1"), _HIJACKABLE)
        return
    if wanted == "uplink":
        yield Need(IPV6, name, "accept_ra_defrtr", _ON, "")
    else:
        yield Need(IPV6, name, "accept_ra_defrtr", _OFF, _HIJACKABLE)
        yield Need(IPV6, name, "accept_ra_rt_info_max_plen", _OFF, _HIJACKABLE)


def skipping_dead_routes(interface: str, family: int) -> Need:
    otherwise = "a route that has lost carrier outranks the mesh's"
    return Need(family, interface, "ignore_routes_with_linkdown", _ON, otherwise)
