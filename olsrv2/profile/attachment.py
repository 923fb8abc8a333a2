"""From the configuration and the system's interfaces to what the protocols are told of them."""

from collections.abc import Collection, Mapping, Sequence

from attrs import evolve

from nhdp.bases import Interface
from olsrv2.config.schema import Config
from rfc5444.address import IPV4, IPV6, Address, family_of, is_link_local, is_routable
from rfc5444.interface import UDP_AND_IP_HEADERS, SystemInterface


def local_interfaces(
    config: Config, system: Sequence[SystemInterface], families: Collection[int] = (IPV4, IPV6)
) -> list[Interface]:
    """A radio that is down counts as a non-MANET interface: its addresses stay reachable."""
    interfaces = []
    for found in sorted(system, key=lambda found: not found.loopback):
        section = config.section_for(found.name)
        addresses = [address for address in found.addresses if family_of(address) in families]
        if section and section.manet and found.running and not found.loopback:
            usable = tuple(a for a in addresses if is_routable(a) or is_link_local(a))
            headers = max((UDP_AND_IP_HEADERS[family_of(a)] for a in usable), default=0)
            size = min(section.max_packet_size, found.mtu - headers)
            interfaces.append(Interface(found.name, usable, True, section, size))
        elif section or (found.loopback and config.router.announce_loopback):
            interfaces.append(Interface(found.name, tuple(filter(is_routable, addresses)), False))
    return interfaces


def choose_originator(
    config: Config,
    family: int,
    interfaces: Sequence[Interface],
    current: Address | None,
    announces: bool,
    system: Sequence[SystemInterface],
) -> Address | None:
    """None leaves the family alone. A link-local IPv6 address, which every interface has, is no
    sign that IPv6 is wanted, unless the router `announces` an IPv6 network."""
    for configured in config.router.originator:
        if family_of(configured) == family:
            return configured
    addresses = [a for each in interfaces for a in each.addresses if family_of(a) == family]
    choices = [address for address in addresses if is_routable(address)]
    if not choices and (announces or family == IPV4):
        choices = addresses
    discouraged = {address for each in system for address in each.discouraged}
    choices = [address for address in choices if address not in discouraged] or choices
    return current if current in choices else next(iter(choices), None)


def in_use(
    interfaces: Sequence[Interface], originators: Mapping[int, Address | None]
) -> list[Interface]:
    """The interfaces with only the families that have an originator, and the originators."""
    narrowed = [
        evolve(each, addresses=tuple(a for a in each.addresses if originators[family_of(a)]))
        for each in interfaces
    ]
    # Listed as a local address, an originator is known to 2-hop neighbours as ours.
    return [*narrowed, Interface("", tuple(filter(None, originators.values())), manet=False)]
