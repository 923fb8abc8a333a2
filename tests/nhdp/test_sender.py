"""RFC 6130 §11."""

from itertools import pairwise

from tests.mesh import Mesh
from tests.nhdp.alone import add_alone, link_set, two_hops
from tests.nhdp.hellos import (
    HEARD,
    HELLO,
    LOST,
    OTHER_IF,
    OTHER_LOST,
    OTHER_SYMMETRIC,
    SYMMETRIC,
    THIS_IF,
    hello,
    interval,
    last_hello,
    said,
    validity,
)

US = "10.0.0.1"


def pair(**tables):
    mesh = Mesh()
    a, b = add_alone(mesh, **tables), add_alone(mesh, **tables)
    mesh.join(a, b)
    mesh.run(5)
    return mesh, a, b


def gaps(node, since=0):
    times = sorted({at for at, _ in node.messages(HELLO, since, "w0")})
    return [later - earlier for earlier, later in pairwise(times)]


def test_a_hello_lists_each_address_by_what_is_known_of_it():
    mesh = Mesh()
    node = add_alone(mesh, {"w0": [US], "w1": ["10.0.1.1"]})
    gone = hello(("10.0.0.2", THIS_IF), ("10.9.0.2", OTHER_IF), (US, HEARD), tlvs=[validity(1)])
    node.inject(gone, "10.0.0.2")
    node.inject(hello(("10.0.0.3", THIS_IF), ("10.9.0.3", OTHER_IF), (US, HEARD)), "10.0.0.3")
    node.inject(hello(("10.0.0.4", THIS_IF), ("10.9.0.4", OTHER_IF)), "10.0.0.4")
    node.inject(hello(), "10.0.0.5")
    node.inject(hello(("10.0.1.1", HEARD)), "10.0.0.5", "w1")
    mesh.run(4)
    message = last_hello(node, "w0")
    assert set(message.tlvs) == {interval(2), validity(6)}
    assert said(message) == {
        US: {THIS_IF},
        "10.0.1.1": {OTHER_IF},
        "10.0.0.2": {LOST},
        "10.9.0.2": {OTHER_LOST},
        "10.0.0.3": {SYMMETRIC},
        "10.9.0.3": {OTHER_SYMMETRIC},
        "10.0.0.4": {HEARD},
        "10.0.0.5": {HEARD, OTHER_SYMMETRIC},
    }


def test_periodic_hellos_come_early_by_up_to_the_jitter():
    mesh, a, _ = pair(router={"hp_maxjitter": 0.5})
    mesh.run(200)
    assert 1.5 <= min(gaps(a, 5)) < 1.6 and 1.9 < max(gaps(a, 5)) <= 2


def test_triggered_hellos_keep_the_minimum_interval_less_jitter():
    mesh = Mesh()
    node = add_alone(mesh, router={"hello_min_interval": 0.5, "hp_maxjitter": 0.1})
    for number in range(2, 100):
        node.inject(hello(), f"10.0.0.{number}")
        mesh.run(0.05)
    assert min(gaps(node)) >= 0.4 and max(gaps(node)) <= 0.5


def test_a_restarted_neighbour_is_answered_before_the_next_periodic_hello():
    mesh, _, b = pair(router={"hello_interval": 60, "hello_min_interval": 0.2})
    b.restart()
    mesh.run_until(lambda: link_set(b) == {US: "SYMMETRIC"}, within=1)


def test_a_goodbye_ends_the_link_at_once():
    mesh, a, b = pair()
    a.router.nhdp.say_goodbye()
    mesh.run(0.01)
    assert link_set(b) == {US: "LOST"}


def test_validity_grows_once_a_neighbour_has_lost_us_while_we_heard_it():
    mesh, a, b = pair(router={"h_max_hold_time": 16})
    mesh.cut(a, b, both_ways=False)
    mesh.run(10)
    assert validity(16) in last_hello(a).tlvs


def test_a_goodbye_is_no_sign_of_a_lossy_link():
    mesh, a, b = pair()
    b.router.nhdp.say_goodbye()
    mesh.run(0.01)
    b.restart()
    mesh.run(5)
    assert validity(6) in last_hello(a).tlvs


def crowded_pair():
    """Each has 150 further neighbours, on another interface, whose addresses do not compress."""
    mesh = Mesh()
    crowds = {}
    for side in (1, 2):
        interfaces = {"w0": [f"10.0.0.{side}"], "w1": [f"10.0.1.{side}"]}
        node = add_alone(mesh, interfaces, router={"max_packet_size": 256})
        crowds[node] = {f"{n}.{side}.{n}.{n}" for n in range(11, 161)}
        for address in sorted(crowds[node]):
            node.inject(hello((f"10.0.1.{side}", HEARD), tlvs=[validity(1024)]), address, "w1")
    mesh.join(*crowds)
    mesh.run(30)
    return mesh, crowds


def test_a_hello_too_large_for_a_packet_goes_in_parts_with_all_local_addresses():
    mesh, crowds = crowded_pair()
    a, b = crowds
    assert max(len(sent.data) for sent in mesh.sent) <= 256
    assert all({US, "10.0.1.1"} <= said(part).keys() for _, part in a.messages(HELLO))
    assert two_hops(b) == crowds[a]


def test_parts_that_list_no_link_do_not_keep_triggering_each_other():
    mesh, _ = crowded_pair()
    assert min(gaps(mesh.nodes[0], since=5)) >= 1.5
