"""RFC 6130 appendix B, as changed by RFC 7466 §4.4, and the indexes that repeat the sets."""

from functools import cache
from ipaddress import ip_network
from weakref import WeakKeyDictionary

_SHARED = WeakKeyDictionary()


@cache
def network(address):
    return ip_network((address[:-1], address[-1]), strict=False)


@cache
def overlap(one, other):
    return network(one).overlaps(network(other))


def none_overlap(addresses, ours):
    return not any(overlap(address, own) for address in addresses for own in ours)


def distinct(items):
    return len(set(items)) == len(items)


def check_nhdp(node):
    for neighborhood in node.router.nhdp.neighborhoods.values():
        local = neighborhood.local
        assert not local.current.keys() & local.removed.current().keys()
        ours = [*local.current, *local.removed.current()]
        for interface in neighborhood.interfaces.values():
            _check_link_set(neighborhood, interface, ours, node.mesh.now)
        _check_neighbor_set(neighborhood, ours)
        lost = neighborhood.lost_neighbors.current()
        assert none_overlap(lost, ours)
        assert not any(
            a in lost for n in neighborhood.neighbors if n.symmetric for a in n.addresses
        )


def _check_link_set(neighborhood, interface, ours, now):
    assert interface.addresses
    ours = [*ours, *interface.addresses]
    assert distinct([address for link in interface.links for address in link.addresses])
    assert interface.link_of.exact == {a: link for link in interface.links for a in link.addresses}
    for link in interface.links:
        assert link.addresses
        assert none_overlap(link.addresses, ours)
        assert link.status.name == _status(link, now)
        if link.heard_until > now:
            assert link.neighbor in neighborhood.neighbors and link in link.neighbor.links
            assert all(
                address in link.neighbor.addresses
                or network(address).is_link_local
                or address in _shared(neighborhood, link)
                for address in link.addresses
            )
        assert max(now, link.heard_until) <= link.expires
        assert link.symmetric_until <= max(now, link.heard_until)
        assert 0 <= link.quality <= 1
        if link.quality >= interface.parameters.hyst_accept:
            assert not link.pending
        if link.quality < interface.parameters.hyst_reject:
            assert link.status.name in ("PENDING", "LOST")
        if link.two_hops:
            assert link.symmetric_until > now and min(link.two_hops.values()) > now
            assert none_overlap(link.two_hops, ours)
            assert link.two_hops.keys().isdisjoint(link.addresses)


def _shared(neighborhood, link):
    """Its addresses that have been another neighbour's: a link keeps those (departure 26)."""
    neighbor_of = neighborhood.neighbor_of.exact
    seen = _SHARED.setdefault(link, set())
    seen.update(a for a in link.addresses if neighbor_of.get(a) not in (None, link.neighbor))
    return seen


def _status(link, now):
    """§7.1."""
    rules = [
        (link.pending, "PENDING"),
        (link.lost, "LOST"),
        (link.symmetric_until > now, "SYMMETRIC"),
        (link.heard_until > now, "HEARD"),
    ]
    return next((status for applies, status in rules if applies), "LOST")


def _check_neighbor_set(neighborhood, ours):
    neighbors = neighborhood.neighbors
    assert distinct([address for neighbor in neighbors for address in neighbor.addresses])
    assert neighborhood.neighbor_of.exact == {a: each for each in neighbors for a in each.addresses}
    links = set(neighborhood.links())
    for neighbor in neighbors:
        assert none_overlap(neighbor.addresses, ours)
        assert neighbor.links and distinct(neighbor.links)
        assert all(link in links and link.neighbor is neighbor for link in neighbor.links)
        assert neighbor.symmetric == any(link.status.name == "SYMMETRIC" for link in neighbor.links)
