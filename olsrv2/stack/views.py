"""OLSRv2's Information Bases in the terms that the reports use for every profile."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from nhdp.bases import LinkTuple, NeighborTuple
from olsrv2.metrics.meters import Meters
from olsrv2.profile.part import Part
from olsrv2.profile.views import (
    EntryView,
    LazyEntries,
    LinkView,
    NeighborView,
    RouterView,
    TableSizes,
    in_order,
)
from olsrv2.protocol.core import Olsrv2
from olsrv2.protocol.hello import FLOODING, ROUTING
from olsrv2.protocol.neighbors import Neighbors
from olsrv2.protocol.tc import NETWORK, ORIGINATOR, ROUTABLE, Entry
from rfc5444.address import Address


def neighbor_views(olsrv2: Olsrv2, meters: Meters, parts: Sequence[Part]) -> Iterator[NeighborView]:
    for instance in olsrv2.instances.values():
        known = instance.neighbors
        for neighbor in sorted(known.neighborhood.neighbors, key=lambda n: n.addresses):
            links = [_link(known, link, meters, parts) for link in neighbor.links]
            yield _neighbor(known, neighbor, links)


def _neighbor(known: Neighbors, neighbor: NeighborTuple, links: list[LinkView]) -> NeighborView:
    state = known.states.get(neighbor)
    symmetric = known.symmetric().get(neighbor)
    roles = known.relays.roles(neighbor)
    return NeighborView(
        originator=state.originator if state else None,
        addresses=neighbor.addresses,
        symmetric=neighbor.symmetric,
        in_metric=symmetric.in_metric if symmetric else None,
        out_metric=symmetric.out_metric if symmetric else None,
        flooding_mpr=bool(roles & FLOODING),
        routing_mpr=bool(roles & ROUTING),
        mpr_selector=bool(state and state.mpr_selector),
        will_flooding=state.will_flooding if state else 0,
        will_routing=state.will_routing if state else 0,
        links=links,
        avoided=any(known.links[link].is_avoided for link in neighbor.links),
    )


def _link(known: Neighbors, link: LinkTuple, meters: Meters, parts: Sequence[Part]) -> LinkView:
    state = known.links[link]
    return LinkView(
        interface=link.interface.name,
        address=link.source,
        status=link.status.name.lower(),
        quality=link.quality,
        in_metric=state.in_metric,
        out_metric=state.out_metric,
        mpr_selector=state.mpr_selector,
        two_hops=() if link.lost else link.two_hops,
        two_hop_metrics={} if link.lost else state.two_hop_out,
        radio=next(filter(None, (part.radio_view(link) for part in parts)), None),
        rate_origin=meters.rate_origin(link),
    )


def router_views(olsrv2: Olsrv2) -> Iterator[RouterView]:
    """The router may run between two items. One that has expired by its turn is left out."""
    for instance in olsrv2.instances.values():
        for originator in in_order(instance.topology.routers):
            if remote := instance.topology.routers.get(originator):
                reachable = originator in instance.routing_set.paths.labels
                entries = LazyEntries(len(remote.entries), partial(_entries, remote.entries))
                yield RouterView(originator, remote.ansn, remote.expires, reachable, entries)


def _entries(entries: Mapping[Address, Entry]) -> Iterator[EntryView]:
    return (_entry(address, entries[address]) for address in in_order(entries))


def _entry(address: Address, entry: Entry) -> EntryView:
    kinds = entry.kinds
    kind = "network" if kinds & NETWORK else "router" if kinds & ORIGINATOR else "address"
    return EntryView(address, kind, bool(kinds & (ROUTABLE | NETWORK)), entry.metric, entry.hops)


def table_sizes(olsrv2: Olsrv2) -> TableSizes:
    instances = olsrv2.instances.values()
    neighborhoods = [each.neighbors.neighborhood for each in instances]
    links = [link for each in neighborhoods for link in each.links()]
    return TableSizes(
        links=len(links),
        neighbors=sum(len(each.neighbors) for each in neighborhoods),
        two_hops=sum(len(link.two_hops) for link in links),
        routers=sum(len(each.topology.routers) for each in instances),
        topology_entries=sum(each.topology.entry_count for each in instances),
        routes=sum(len(each.routing_set.routes) + len(each.sources.routes) for each in instances),
        message_signatures=len(olsrv2.flooding),
    )
