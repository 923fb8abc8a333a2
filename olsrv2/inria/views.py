"""The information repositories in the terms that the reports use for every profile."""

from collections.abc import Iterator, Mapping
from functools import partial

from olsrv2.inria.bases import Bases
from olsrv2.inria.bodies import ASYM_LINK, LOST_LINK, SYM_LINK
from olsrv2.inria.links import LinkTuple
from olsrv2.profile.views import (
    EntryView,
    LazyEntries,
    LinkView,
    NeighborView,
    RouterView,
    TableSizes,
    in_order,
)
from rfc5444.address import Address

_STATUSES = {SYM_LINK: "symmetric", ASYM_LINK: "heard", LOST_LINK: "lost", None: "pending"}
_METRIC = 1  # of every link: RFC 3626 counts hops


def neighbor_views(bases: Bases, now: float) -> Iterator[NeighborView]:
    for address, neighbor in sorted(bases.neighborhood.neighbors.items()):
        is_mpr = address in bases.mprs()
        metric = _METRIC if neighbor.symmetric else None
        addresses = {address, *bases.aliases.of(address), *(k.address for k in neighbor.links)}
        yield NeighborView(
            originator=address,
            addresses=sorted(addresses),
            symmetric=neighbor.symmetric,
            in_metric=metric,
            out_metric=metric,
            flooding_mpr=is_mpr,
            routing_mpr=is_mpr,
            mpr_selector=neighbor.selector,
            will_flooding=neighbor.willingness,
            will_routing=neighbor.willingness,
            links=[_link_view(bases, link, neighbor.selector, now) for link in neighbor.links],
        )


def _link_view(bases: Bases, link: LinkTuple, selector: bool, now: float) -> LinkView:
    two_hops = bases.two_hops_of(link.neighbor) if link.symmetric else ()
    return LinkView(
        interface=link.interface,
        address=link.address,
        status=_STATUSES[link.link_type(now)],
        quality=link.quality,
        in_metric=_METRIC,
        out_metric=_METRIC if link.symmetric else None,
        mpr_selector=selector,
        two_hops=two_hops,
        two_hop_metrics=dict.fromkeys(two_hops, _METRIC),
    )


def router_views(bases: Bases) -> Iterator[RouterView]:
    sets = {"router": bases.topology, "address": bases.aliases, "network": bases.networks}
    for router in in_order({router for each in sets.values() for router in each.by_router}):
        leases = [each.by_router[router] for each in sets.values() if router in each.by_router]
        if not leases:  # it has expired while a slow reader went through the others
            continue
        advertised = {kind: each.of(router) for kind, each in sets.items()}
        entries = LazyEntries(sum(map(len, advertised.values())), partial(_entries, advertised))
        expires = max(at for lease in leases for at in (lease.until, *lease.earlier.values()))
        reachable = router in bases.table.paths.labels
        yield RouterView(router, leases[0].ansn, expires, reachable, entries)


def _entries(advertised: Mapping[str, frozenset[Address]]) -> Iterator[EntryView]:
    for address in in_order(frozenset().union(*advertised.values())):
        for kind in sorted(kind for kind in advertised if address in advertised[kind]):
            yield EntryView(address, kind, True, *((_METRIC, 1) if kind == "router" else (0, 0)))


def table_sizes(bases: Bases, duplicates: int) -> TableSizes:
    neighborhood, sets = bases.neighborhood, (bases.topology, bases.aliases, bases.networks)
    return TableSizes(
        links=len(neighborhood.links),
        neighbors=len(neighborhood.neighbors),
        two_hops=sum(len(bases.two_hops_of(neighbor)) for neighbor in neighborhood.neighbors),
        routers=len({router for each in sets for router in each.by_router}),
        topology_entries=sum(each.count() for each in sets),
        routes=len(bases.table.routes),
        message_signatures=duplicates,
    )
