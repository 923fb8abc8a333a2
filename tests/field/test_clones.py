"""Two routers with one address, and what must not be taken for that."""

from itertools import pairwise

import pytest

from tests.field.watching import duplicates, ring
from tests.mesh import RADIO, Mesh

YEAR = 365 * 86_400
MODES = ["required", "off"]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("layout", ["XX", "oXXo", "XoX", "oXoXo", "XooX", "XooooX", "oXoooXo"])
def test_both_clones_say_so_and_nobody_else_does(layout, late, mode):
    mesh = Mesh(security={"mode": mode})
    nodes = [mesh.add({RADIO: ["10.0.0.99"]} if mark == "X" else None) for mark in layout]
    clones = [node for node, mark in zip(nodes, layout, strict=True) if mark == "X"]
    for one, other in pairwise(nodes):
        mesh.join(one, other)
    if late:
        clones[1].stop()
        mesh.run(100)
        clones[1].start()
    elif "XooX" in layout or "ooo" in layout:  # else each TC passes for a copy of the other's
        clones[1].store.numbers = {"tc_4": 1000}
        clones[1].restart()
    mesh.run_until(lambda: all(map(duplicates, clones)), within=60)
    assert "10.0.0.99" in duplicates(clones[0])[0]["detail"]
    assert not any(duplicates(node) for node in nodes if node not in clones)


@pytest.mark.parametrize("mode", MODES)
def test_restarts_and_echoes_raise_no_alarm(mode):
    mesh = Mesh(security={"mode": mode})
    nodes = ring(mesh, 6)
    for number in range(40):
        mesh.run(mesh.random.choice((0.2, 0.5, 3)))
        assert not any(map(duplicates, nodes))
        mesh.random.choice(nodes[:2]).restart(keep_store=number % 2)


@pytest.mark.parametrize("restart", ["no", "yes", "with the clock set late"])
def test_recordings_of_a_routers_own_packets_raise_no_alarm(restart):
    mesh = Mesh()
    node, *_ = ring(mesh, 5)
    mesh.run(6.5)
    recorded = [sent for sent in mesh.sent if sent.node is node]
    if restart != "no":
        node.clock_offset = 0 if restart == "yes" else -50 * YEAR
        node.restart()
        node.clock_offset = 0
    for _ in range(6):
        mesh.run(1)
        for sent in recorded:
            node.receive(RADIO, sent.source, sent.data)
    assert not duplicates(node)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("second", ["10.0.1.1", "10.0.0.1"])
def test_two_radios_of_one_router_that_hear_each_other_raise_no_alarm(second, mode):
    mesh = Mesh(security={"mode": mode})
    node = mesh.add({"w0": ["10.0.0.1"], "w1": [second]})
    west, east = mesh.add(), mesh.add()
    mesh.join((node, "w0"), (node, "w1"))
    mesh.join((node, "w0"), west)
    mesh.join((node, "w1"), east)
    mesh.run(30)
    assert west.route(east) and east.route(west)
    assert not duplicates(node)
