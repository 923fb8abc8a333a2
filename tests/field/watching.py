"""Meshes of a few shapes, and what a packet would meet in them."""

from itertools import pairwise, permutations

from nhdp import NeighborDown
from olsrv2.reports import status

HELLO, TC = 0, 1


def ring(mesh, size, loss=0.0, **options):
    nodes = [mesh.add(**options) for _ in range(size)]
    for one, other in pairwise([*nodes, nodes[0]]):
        mesh.join(one, other, loss)
    return nodes


def grid(mesh, side, loss=0.0, **options):
    nodes = [mesh.add(**options) for _ in range(side * side)]
    for index, node in enumerate(nodes):
        if index % side:
            mesh.join(node, nodes[index - 1], loss)
        if index >= side:
            mesh.join(node, nodes[index - side], loss)
    return nodes


def path(source, destination):
    """The routers that a packet visits, following next hops over links that exist."""
    visited = [source]
    while route := visited[-1].route(destination):
        hearers = source.mesh.links.get((visited[-1], route.interface), {})
        following = [n for n, _ in hearers if n.router and route.next_hop in n.addresses()]
        if not following:
            break
        assert following[0] not in visited, f"a loop: {visited}"
        visited.append(following[0])
    return visited


def delivers(source, destination):
    try:
        return path(source, destination)[-1] is destination
    except AssertionError:  # a passing loop loses the packet, like a missing route
        return False


def delivered_share(nodes):
    pairs = list(permutations(nodes, 2))
    return sum(delivers(*pair) for pair in pairs) / len(pairs)


def all_routed(nodes):
    return all(delivers(*pair) for pair in permutations(nodes, 2))


def link_drops(nodes):
    """A list that fills with (time, node, why) for each neighbour that stops being symmetric."""
    drops = []
    for node in nodes:
        node.router.events.subscribe(
            NeighborDown, lambda event, node=node: drops.append((node.mesh.now, node, event.why))
        )
    return drops


def octets_sent(mesh, since=0.0, node=None):
    """On Ethernet, with the IPv4 and UDP headers."""
    return sum(len(s.data) + 42 for s in mesh.sent if s.at >= since and node in (None, s.node))


def security(node):
    node.catch_up()
    return status.security(node.router)


def duplicates(node):
    return status.interfaces(node.router)["duplicates"]
