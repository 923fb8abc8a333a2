"""What cannot work between this router and its neighbours, in the operator's words."""

from collections.abc import Iterator

from nhdp.bases import LinkStatus
from olsrv2.config.schema import Config
from olsrv2.protocol.core import Olsrv2
from olsrv2.protocol.destination import format_destination, has_source
from olsrv2.protocol.extensions.mtu import ETHERNET_MTU, Mtus
from olsrv2.protocol.extensions.shared_addresses import SharedAddresses
from olsrv2.protocol.tc import with_borrowed_metric
from rfc5444.address import IPV6, Address, format_address
from rfc5444.faults import Fault
from rfc5444.port import DEFAULT_PACKET_SIZE


def neighbor_faults(olsrv2: Olsrv2) -> list[Fault]:
    faults: list[Fault] = []
    mismatches: dict[tuple[str, int | None], Fault] = {}
    for instance in olsrv2.instances.values():
        faults += _address_faults(instance.neighbors.shared)
        for key, fault in _mtu_faults(instance.mtus):
            mismatches.setdefault(key, fault)  # one for all neighbours alike, in both families
    return [*faults, *mismatches.values()]


def _address_faults(shared: SharedAddresses) -> Iterator[Fault]:
    for address, originators in shared.conflicts():
        names = " and ".join(map(format_address, originators))
        yield Fault(
            f"the neighbours {names} share the address {format_address(address)}",
            "Give each of them an address of its own: this one can lead to only one of them.",
        )
    for originator in shared.duplicate_originators():
        yield Fault(
            f"two neighbours both have the originator address {format_address(originator)}",
            "Give one of them another address, or give each its own router.originator: until "
            "then the mesh takes them for one router.",
            grave=True,
        )


def _mtu_faults(mtus: Mtus) -> Iterator[tuple[tuple[str, int | None], Fault]]:
    for link, theirs, is_oonf in mtus.neighbors():
        name = link.interface.name
        ours = mtus.local.get(name)
        if ours is None or link.status is not LinkStatus.SYMMETRIC or theirs == ours.mtu:
            continue
        room = ours.mtu - mtus.headers
        if theirs is not None:
            yield (name, theirs), _mismatch(name, ours.mtu, link.source, theirs)
        elif room < min(ours.max_packet_size, DEFAULT_PACKET_SIZE):
            advice = (
                f"See that it has the same MTU. Then set max_packet_size = {room} for {name} here, "
                "which ends this warning."
            )
            yield (name, None), _unknown(name, ours.mtu, link.source, "its packets fit", advice)
        elif is_oonf and min(room, ours.max_packet_size) > ETHERNET_MTU - mtus.headers:
            advice = f"Unless it has the same MTU, remove max_packet_size for {name} here."
            yield (name, None), _unknown(name, ours.mtu, link.source, "ours fit its own", advice)


def _mismatch(name: str, ours: int, neighbor: Address, theirs: int) -> Fault:
    return Fault(
        f"the MTU of {name} is {ours}, but that of the neighbour {format_address(neighbor)} "
        f"is {theirs}",
        "Give all routers on that link the same MTU: data packets and relayed TCs of more than "
        f"{min(ours, theirs)} octets are lost on it.",
    )


def _unknown(name: str, ours: int, neighbor: Address, doubt: str, advice: str) -> Fault:
    return Fault(
        f"the MTU of {name} is {ours}, and the neighbour {format_address(neighbor)} does not say "
        f"whether {doubt}",
        advice,
    )


def source_faults(olsrv2: Olsrv2, config: Config, kernel_has_sources: bool) -> Iterator[Fault]:
    """Why a route with a source prefix is not announced, or not used, as it was meant."""
    instance = olsrv2.instances[IPV6]
    topology = instance.topology
    if not kernel_has_sources and config.kernel.source_specific:
        configured = (section.destination for section in config.network)
        if wanted := [*filter(has_source, configured), *topology.with_source]:
            yield Fault(
                "this kernel cannot hold routes with a source, so "
                f"{format_destination(min(wanted))} is neither announced nor used",
                "Use a kernel with CONFIG_IPV6_SUBTREES, or set kernel.source_specific = false.",
            )
    if not instance.sources.routing_set:
        return
    if borrowed := with_borrowed_metric(instance.advertiser.entries):
        yield Fault(
            f"{format_destination(min(borrowed))} is announced with the metric of a plain network, "
            "because a message can give an address only one metric",
            "Give both the same metric.",
        )
