"""RFC 6621 §8 and appendix B: the TLVs, the choice of relays, and who forwards for whom."""

from itertools import combinations, product
from random import Random

import pytest

from rfc5444.address import IPV4, IPV6, format_address
from tests.defence.rig import proven_mesh
from tests.mesh import RADIO, Mesh
from tests.multicast.datagrams import payloads, udp
from tests.multicast.rig import Network, neighbor_mac

HELLO, SMF = 0, 128
CF, S_MPR, E_CDS = 0, 1, 2
M_BIT = b"\x80"


def last_hello(machine, interface=RADIO):
    return machine.node.messages(HELLO, interface=interface)[-1][1]


def smf_types(hello):
    return [(tlv.ext, tlv.value) for tlv in hello.tlvs if tlv.type == SMF]


def smf_neighbors(hello):
    return {
        format_address(each.address): (tlv.ext, tlv.value)
        for each in hello.addresses
        for tlv in each.tlvs
        if tlv.type == SMF
    }


def tlv(kind, ext, value):
    """RFC 5444 §5.4.1. In an address block, it applies to all the addresses."""
    return bytes((kind, 0x90, ext, len(value))) + value


def block(*tlvs):
    return len(b"".join(tlvs)).to_bytes(2) + b"".join(tlvs)


def hear_hello(machine, number, smf, listed):
    """From 10.0.0.`number`, which exists only here.

    `listed` maps the last octet of each symmetric neighbour to its SMF_NBR_TYPE, or to no octets.
    """
    metrics = tlv(7, 0, b"\xf2\x3f")
    body = block(tlv(1, 0, b"\x72"), tlv(7, 0, b"\x77"), smf)  # validity time, willingness
    for last, smf_neighbor in listed.items():
        body += bytes((1, 0, 10, 0, 0, last)) + block(tlv(3, 0, b"\1"), metrics, smf_neighbor)
    header = bytes((HELLO, 0x83)) + (8 + len(body)).to_bytes(2) + bytes((10, 0, 0, number))
    machine.node.inject(header + body, f"10.0.0.{number}")
    machine.network.mesh.run(1)
    assert machine.node.refusals() == {}


RUNS_S_MPR, IS_RELAY, IS_NO_RELAY = (tlv(SMF, S_MPR, value) for value in (b"", M_BIT, b"\0"))


def test_hellos_name_the_algorithm_the_neighbours_that_run_it_and_the_relays():
    network = Network()
    a, b, c, d = network.chain(4)
    network.join(b, network.mesh.add())
    network.settle()
    assert smf_types(last_hello(b)) == [(S_MPR, b"")]  # table 16: the default priority
    assert smf_neighbors(last_hello(b)) == {"10.0.0.1": (S_MPR, b"\0"), "10.0.0.3": (S_MPR, M_BIT)}
    assert [each.neighbors("relay") for each in (a, c, d)] == [{"10.0.0.2"}] * 2 + [{"10.0.0.3"}]
    assert b.neighbors("selector") == b.neighbors("forwards") == {"10.0.0.1", "10.0.0.3"}


def test_the_router_priority_follows_will_flooding_and_has_the_octets_of_figure_9():
    priorities = []
    for willingness in (*range(7), *range(8, 16)):
        network = Network()
        machine = network.add(router={"will_flooding": willingness})
        network.mesh.run(1)
        ((_, (priority,)),) = smf_types(last_hello(machine))
        assert bytes((SMF, 0b1001_0000, S_MPR, 1, priority)) in network.mesh.sent[0].data
        priorities.append(priority)
    priorities.insert(7, 64)
    assert priorities == sorted(set(priorities)) and (priorities[0], priorities[15]) == (0, 127)


@pytest.mark.parametrize(
    ("first", "second", "chosen"),
    [
        (tlv(SMF, S_MPR, b"\x64"), RUNS_S_MPR, {2}),
        (tlv(SMF, S_MPR, b"\x1e"), RUNS_S_MPR, {3}),
        (tlv(SMF, S_MPR, b"\x9e"), RUNS_S_MPR, {3}),  # the reserved bit is no part of it
        (tlv(SMF, S_MPR, b"\0"), tlv(SMF, S_MPR, b"\1"), {3}),
        (tlv(SMF, S_MPR, b"\0"), tlv(SMF, S_MPR, b"\0"), set()),
        (tlv(SMF, S_MPR, b"\x7f"), tlv(SMF, S_MPR, b"\x7f"), {2, 3}),
        (tlv(SMF, CF, b""), tlv(SMF, S_MPR, b"\x7f"), {2, 3}),  # B.4, step 5
        (tlv(SMF, E_CDS, b""), b"", set()),
        (tlv(SMF, S_MPR, b"\x7f\x7f"), b"", set()),  # table 16 has no such length
    ],
)
def test_the_priority_decides_between_two_neighbours_that_reach_the_same(first, second, chosen):
    us = Network().add()
    hear_hello(us, 2, first, {1: IS_NO_RELAY, 9: IS_NO_RELAY})
    hear_hello(us, 3, second, {1: IS_NO_RELAY, 9: IS_NO_RELAY})
    assert us.neighbors("relay") == {f"10.0.0.{number}" for number in chosen}


@pytest.mark.parametrize(
    ("about_us", "forwards"),
    [
        (IS_RELAY, True),
        (tlv(SMF, S_MPR, b"\xff"), True),
        (tlv(SMF, S_MPR, b"\x7f"), False),
        (tlv(SMF, S_MPR, b""), False),
        (tlv(SMF, S_MPR, b"\x80\x80"), False),
        (tlv(SMF, E_CDS, M_BIT), False),
        (tlv(8, 0, b"\3"), False),  # OLSRv2's own MPR TLV
    ],
)
def test_only_the_m_bit_of_table_17_makes_us_a_relay(about_us, forwards):
    us = Network().add()
    hear_hello(us, 2, RUNS_S_MPR, {1: about_us})
    us.hear(udp(), neighbor_mac("10.0.0.2"))
    assert len(us.received) == 1 and us.sent() == [udp(ttl=63)] * forwards


def test_a_hello_that_comes_in_parts_keeps_what_the_other_part_said():
    us = Network().add()
    for part in ({1: IS_RELAY}, {9: IS_NO_RELAY}, {8: b""}):
        hear_hello(us, 2, RUNS_S_MPR, part)
    assert us.neighbors("selector") == us.neighbors("relay") == {"10.0.0.2"}
    hear_hello(us, 2, RUNS_S_MPR, {9: b""})
    assert us.neighbors("selector") == {"10.0.0.2"} and us.neighbors("relay") == set()
    hear_hello(us, 2, RUNS_S_MPR, {1: IS_NO_RELAY})
    assert us.neighbors("selector") == set()


@pytest.mark.parametrize(("order", "sent"), [((2, 2), 1), ((2, 3), 1), ((3, 2), 0), ((4, 2), 1)])
def test_the_first_copy_from_a_symmetric_neighbour_decides(order, sent):
    """B.2: router 2 is a selector (case 1), 3 another neighbour (2), and 4 unknown (3)."""
    us = Network().add()
    hear_hello(us, 2, RUNS_S_MPR, {1: IS_RELAY})
    hear_hello(us, 3, RUNS_S_MPR, {1: IS_NO_RELAY})
    for number in order:
        us.hear(udp(), neighbor_mac(f"10.0.0.{number}"))
    assert (len(us.received), len(us.sent())) == (1, sent)


def two_radios():
    """Router 2 has 1 on its first radio, and 3 on its second."""
    network = Network()
    a = network.add()
    b = network.add({RADIO: ["10.0.0.2"], "w1": ["10.0.1.2"]})
    c = network.add({RADIO: ["10.0.1.3"]})
    network.join(a, b)
    network.join((b.node, "w1"), c)
    network.settle()
    return a, b, c


def test_a_relay_sends_once_on_each_of_its_interfaces():
    a, b, c = two_radios()
    a.send(udp())
    b.hear(udp(), c.mac(RADIO), "w1")
    assert b.sent(RADIO) == b.sent("w1") == c.received == [udp(ttl=63)]


def test_a_copy_from_a_neighbour_that_is_no_selector_settles_only_its_own_interface():
    a, b, c = two_radios()
    hear_hello(b, 7, RUNS_S_MPR, {2: IS_NO_RELAY})
    b.hear(udp(), neighbor_mac("10.0.0.7"))
    assert b.sent() == []
    b.hear(udp(), a)
    assert b.sent(RADIO) == [] and len(b.sent("w1")) == len(c.received) == len(b.received) == 1


def test_a_neighbour_is_a_stranger_on_an_interface_where_it_has_no_link():
    a, b, _ = two_radios()
    b.hear(udp(), a.mac(RADIO), "w1")
    assert b.received == [] and b.dropped == {"stranger": 1}


def test_in_a_grid_with_diagonals_ten_transmissions_from_a_corner_reach_all_sixteen():
    network = Network()
    grid = {place: network.add() for place in product(range(4), repeat=2)}
    for one, other in combinations(grid, 2):
        if max(abs(one[0] - other[0]), abs(one[1] - other[1])) == 1:
            network.join(grid[one], grid[other])
    network.mesh.run(10)
    for corner in product((0, 3), repeat=2):
        for _ in range(10):
            network.frames.clear()
            grid[corner].send(udp(source=f"10.0.0.{4 * corner[0] + corner[1] + 1}"))
            assert len(network.frames) <= 10
    counts = {place: len(machine.received) for place, machine in grid.items()}
    assert counts == {place: 30 if set(place) <= {0, 3} else 40 for place in grid}


@pytest.mark.parametrize("family", [IPV4, IPV6])
def test_a_longer_way_round_a_router_without_multicast_is_taken(family):
    network = Network()
    a, b, c, d = (network.add(families=[family]) for _ in range(4))
    network.join(a, b, c, d, network.mesh.add(families=[family], router={"will_flooding": 15}), a)
    network.settle()
    a.send(udp(family=family))
    assert payloads(d.received) == [b"position"]


def test_another_relay_is_chosen_when_one_turns_multicast_off():
    network = Network()
    a, b, c, d = (network.add() for _ in range(4))
    network.join(a, b, d, c, a)
    network.settle()
    (relay,) = (each for each in (b, c) if "10.0.0.1" in each.neighbors("selector"))
    relay.configure(groups=[])
    network.mesh.run(2)
    a.send(udp())
    assert len(d.received) == 1 and relay.sent() == []


def reachable(start, pairs):
    found = {start}
    while more := {b for pair in pairs for a, b in (pair, pair[::-1]) if a in found} - found:
        found |= more
    return found


@pytest.mark.parametrize(
    ("make_mesh", "seed"), [*product([Mesh], range(8)), *product([proven_mesh], (8, 9))]
)
def test_in_a_mixed_mesh_all_that_forwarding_routers_join_get_it_once(make_mesh, seed):
    random, network = Random(seed), Network(make_mesh(seed))
    for number in range(11):
        add = network.add if number % 4 else network.mesh.add
        add(router={"will_flooding": random.choice((3, 7, 7, 12))})
    machines = network.machines
    pairs = random.sample(list(combinations(network.mesh.nodes, 2)), 19)
    for pair in pairs:
        network.join(*pair)
    network.mesh.run(10)
    usable = [pair for pair in pairs if set(pair) <= machines.keys()]
    for sender, machine in machines.items():
        payload = sender.name.encode()
        machine.send(udp(payload))
        got = [n for n, each in machines.items() for p in payloads(each.received) if p == payload]
        assert got == [n for n in machines if n in reachable(sender, usable) - {sender}]
