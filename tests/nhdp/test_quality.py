"""RFC 6130 §14 and RFC 7466.

Each HELLO heard moves the quality a fifth of the way to 1, and each one missed a fifth of the way
to 0.
"""

import pytest

from tests.mesh import Mesh
from tests.nhdp.alone import add_alone, link_set, two_hops
from tests.nhdp.constraints import check_nhdp
from tests.nhdp.hellos import HEARD, LOST, SYMMETRIC, hello, interval, last_hello, said, validity

US, PEER, FAR = "10.0.0.1", "10.0.0.9", "10.0.0.7"


def receiver(**settings):
    mesh = Mesh()
    mesh.after_step.append(check_nhdp)
    return add_alone(mesh, router=settings)


def play(node, pattern, *listed):
    """A HELLO every two seconds, "x" if it arrives. Returns the status after each that does."""
    statuses = ""
    for mark in pattern:
        node.mesh.run(2)
        if mark == "x":
            node.inject(hello((US, HEARD), *listed, tlvs=[interval(2), validity(64)]), PEER)
            statuses += link_set(node)[PEER][0]
    return statuses


def test_a_pending_link_is_not_listed_until_it_reaches_hyst_accept():
    node = receiver(initial_pending=True, hyst_accept=0.5)
    assert play(node, "xxx") == "PPP"  # 0.2, 0.36, 0.49
    assert PEER not in said(last_hello(node))
    assert play(node, "x") == "S"


def test_between_the_thresholds_a_link_stays_as_it_was():
    node = receiver(hyst_reject=0.6, hyst_accept=0.8)
    assert play(node, "x..x") == "SS"  # 1, 0.71
    assert play(node, "..xxxxx") == "LLLLS"  # 0.56, 0.65, 0.72, 0.78, 0.82


def test_a_link_of_poor_quality_is_reported_lost():
    node = receiver(hyst_reject=0.9, hyst_accept=0.99)
    play(node, "x..x.")
    assert said(last_hello(node))[PEER] == {LOST}


def test_two_hop_neighbours_outlast_a_spell_of_poor_quality():
    node = receiver(hyst_reject=0.75, hyst_accept=0.76)
    play(node, "x", (FAR, SYMMETRIC))
    assert play(node, "..xx") == "LS"  # 0.71, 0.77
    assert two_hops(node) == {FAR}


def test_a_link_that_never_loses_a_hello_is_lost_after_two():
    node = receiver()
    play(node, "x" * 12 + "..")
    assert link_set(node) == {PEER: "SYMMETRIC"}
    node.mesh.run(0.5)
    assert link_set(node) == {PEER: "LOST"}
    assert play(node, "x") == "S"


@pytest.mark.parametrize(
    ("settings", "record"), [({}, "xxx." * 5 + "x"), ({}, "xxx"), ({"hyst_reject": 0}, "x" * 12)]
)
def test_a_lossy_or_new_link_or_one_without_quality_is_given_longer(settings, record):
    node = receiver(**settings)
    play(node, record + "....")
    assert link_set(node) == {PEER: "SYMMETRIC"}
