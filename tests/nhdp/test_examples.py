"""The examples in RFC 6130's appendices C and F."""

import pytest

from tests.mesh import Mesh
from tests.nhdp.alone import add_alone, link_set, neighbor_set, two_hops
from tests.nhdp.constraints import check_nhdp

# From 10.0.0.9. It hears 10.0.0.1 and .2, is symmetric with .3 and has lost .4.
FULL = bytes.fromhex(
    "0073002d 01000007 0008 01100164 00100158 0580 030a0000 0901020304"
    "000e 0250000100 0334010404 02020100"
)
SHORT = bytes.fromhex("0003001d 0004 01100164 0480 030a0000 01020304 0007 031404 02020100")


@pytest.mark.parametrize("octets", [FULL, SHORT], ids=["45 octets", "29 octets"])
@pytest.mark.parametrize(
    ("receiver", "status", "beyond"),
    [
        ("10.0.0.1", "SYMMETRIC", {"10.0.0.3"}),
        ("10.0.0.3", "SYMMETRIC", set()),
        ("10.0.0.4", "HEARD", set()),
        ("10.0.0.5", "HEARD", set()),
    ],
)
def test_the_example_hellos_make_a_link_for_six_seconds(octets, receiver, status, beyond):
    mesh = Mesh()
    node = add_alone(mesh, {"w0": [receiver]})
    node.inject(octets, "10.0.0.9")
    mesh.run(5.99)
    assert link_set(node) == {"10.0.0.9": status}
    assert two_hops(node) == beyond
    mesh.run(0.02)
    assert link_set(node) == {"10.0.0.9": "LOST"}
    assert neighbor_set(node) == {}
    assert two_hops(node) == set()


# The interfaces of A, B and C; the pairs of them that are joined, by first address; and for each
# of A's interfaces the one link, with the 2-hop addresses behind it.
PICTURES = {
    "F.1": ([[1]], [[2]], [[3]], [(1, 2), (2, 3)], [([2], [3])]),
    "F.2": ([[1]], [[2, 4]], [[3]], [(1, 2), (2, 3)], [([2, 4], [3])]),
    "F.3": ([[1]], [[2]], [[3, 4]], [(1, 2), (2, 3)], [([2], [3, 4])]),
    "F.4": ([[1, 5]], [[2, 6]], [[3, 4]], [(1, 2), (2, 3)], [([2, 6], [3, 4])]),
    "F.5": ([[1]], [[2]], [[3], [4]], [(1, 2), (2, 3)], [([2], [3, 4])]),
    "F.6": ([[1]], [[2], [5]], [[4]], [(1, 2), (5, 4)], [([2], [4])]),
    "F.7": ([[1]], [[2], [5]], [[3], [4]], [(1, 2), (2, 3), (5, 4)], [([2], [3, 4])]),
    "F.8": ([[1], [6]], [[2], [5]], [[3]], [(1, 2), (2, 3), (6, 5)], [([2], [3]), ([5], [3])]),
    "F.9": (
        [[1], [6]],
        [[2], [5]],
        [[3], [4]],
        [(1, 2), (2, 3), (6, 5), (5, 4)],
        [([2], [3, 4]), ([5], [3, 4])],
    ),
    "F.10": (
        [[1, 2], [3, 4]],
        [[5, 6], [7, 8]],
        [[9, 10], [11, 12]],
        [(1, 5), (5, 9), (3, 7), (7, 11)],
        [([5, 6], [9, 10, 11, 12]), ([7, 8], [9, 10, 11, 12])],
    ),
    "F.11": ([[1], [6]], [[2]], [[3]], [(1, 2), (6, 2), (2, 3)], [([2], [3]), ([2], [3])]),
}


def numbers(addresses):
    return sorted(address[3] for address in addresses)


@pytest.mark.parametrize("name", PICTURES)
def test_router_a_records_the_topology_as_pictured(name):
    *routers, joined, expected = PICTURES[name]
    mesh = Mesh()
    mesh.after_step.append(check_nhdp)
    ends = {}
    for interfaces in routers:
        named = {f"w{each[0]}": [f"10.0.0.{n}" for n in each] for each in interfaces}
        node = add_alone(mesh, named)
        ends |= {each[0]: (node, f"w{each[0]}") for each in interfaces}
    for one, other in joined:
        mesh.join(ends[one], ends[other])
    mesh.run(10)
    seen = mesh.nodes[0].neighborhood()
    assert [(numbers(link.addresses), numbers(link.two_hops)) for link in seen.links()] == expected
    (b,) = mesh.nodes[0].router.nhdp.symmetric_neighbors()
    assert numbers(b) == sorted(n for interface in routers[1] for n in interface)
