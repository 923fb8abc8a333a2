"""RFC 7181 appendix A.

Topology and 2-Hop Tuples for our own networks and former originators are stored and left out on
use. So those constraints are checked on the 2-hop metrics, and by `check_routes` on the routes.
"""

from functools import cache

from tests.nhdp.constraints import check_nhdp, distinct, network

REPRESENTABLE = {(257 + a) * 2**b - 256 for a in range(256) for b in range(16)}  # §6.2
WILL_NEVER, WILL_ALWAYS = 0, 15


@cache
def _includes(outer, inner):
    return network(inner).subnet_of(network(outer))


def _none_include(addresses, ours):
    return not any(_includes(address, own) for address in addresses for own in ours)


def check_router(node):
    check_nhdp(node)
    for family, instance in node.router.olsrv2.instances.items():
        local = instance.local
        old = local.old_originators.current()
        assert local.originator not in old
        assert local.networks.keys().isdisjoint([local.originator, *local.addresses.current])
        ours = [*filter(None, [local.originator]), *old, *local.networks]
        neighborhood = node.neighborhood(family)
        assert _none_include(neighborhood.lost_neighbors.current(), ours)
        _check_links(neighborhood, instance)
        _check_neighbors(neighborhood, instance.neighbors, ours)
        _check_topology(instance.topology, node.mesh.now)


def check_routes(node):
    """Routes follow other changes after a moment, so this does not hold at every step."""
    assert node.routes == node.router.routes()
    for destination, route in node.routes.items():
        prefixes = [destination[:17], destination[17:]] if len(destination) > 17 else [destination]
        family = len(prefixes[0]) - 1
        local = node.instance(family).local
        assert destination not in {
            *node.addresses(),
            *local.addresses.removed.current(),
            *local.old_originators.current(),
            *local.networks,
            local.originator,
        }
        assert not any(network(prefix).is_link_local for prefix in prefixes)
        links = node.neighborhood(family).interfaces[route.interface].links
        usable = [a for link in links if link.status.name == "SYMMETRIC" for a in link.addresses]
        assert not _none_include(usable, [route.next_hop])


def _check_links(neighborhood, instance):
    states = instance.neighbors.links
    assert states.keys() == set(neighborhood.links())
    for link, state in states.items():
        assert _none_include(link.addresses, instance.local.networks)
        assert state.meter.metric in REPRESENTABLE
        if link.status.name == "SYMMETRIC":
            assert state.out_metric in REPRESENTABLE
        else:
            assert not state.mpr_selector
        for metrics in (state.two_hop_in, state.two_hop_out):
            assert metrics.keys() <= link.two_hops.keys()
            assert REPRESENTABLE.issuperset(metrics.values())
            assert _none_include(metrics, instance.local.networks)


def _check_neighbors(neighborhood, neighbors, ours):
    assert neighbors.states.keys() <= neighborhood.neighbors.keys()
    originators = [state.originator for state in neighbors.states.values()]
    assert distinct(originators) and _none_include(originators, ours)
    assert all(_none_include(neighbor.addresses, ours) for neighbor in neighborhood.neighbors)
    symmetric = neighbors.symmetric()
    assert symmetric.keys() == {neighbor for neighbor in neighbors.states if neighbor.symmetric}
    for neighbor, entry in symmetric.items():
        links = [
            neighbors.links[link] for link in neighbor.links if link.status.name == "SYMMETRIC"
        ]
        assert entry.in_metric == min(link.meter.metric for link in links)
        assert entry.out_metric == min(link.out_metric for link in links)
    for neighbor, state in neighbors.states.items():
        assert state.advertised or not state.mpr_selector
        assert neighbor.symmetric or not state.advertised
        roles = neighbors.relays.roles(neighbor)
        for bit, willingness in ((1, state.will_flooding), (2, state.will_routing)):
            assert WILL_NEVER <= willingness <= WILL_ALWAYS
            if roles & bit:
                assert neighbor.symmetric and willingness != WILL_NEVER
            else:
                assert not neighbor.symmetric or willingness != WILL_ALWAYS


def _check_topology(topology, now):
    by_address = {}
    for originator, router in topology.routers.items():
        assert now < router.timer.deadline <= router.expires
        for address, entry in router.entries.items():
            assert entry.metric in REPRESENTABLE and entry.hops >= 0
            by_address.setdefault(address, {})[originator] = entry
        if router.stamps is not None:
            assert router.stamps.keys() == router.entries.keys()
            assert all(expires > now for _, expires in router.stamps.values())
    assert topology.advertisers == by_address
    assert topology.entry_count == sum(map(len, by_address.values()))
