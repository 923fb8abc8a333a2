"""Two gateways to one network."""

from itertools import groupby

import pytest

from nhdp import NeighborDown
from tests.field.watching import path
from tests.mesh import Mesh

DEFAULT = "0.0.0.0/0"


def announce(gateway, metric):
    gateway.configure(network=[{"prefix": DEFAULT, "metric": metric}] if metric else [])


def between_gateways(length=5, **tables):
    mesh = Mesh(**tables)
    nodes = mesh.chain(length)
    announce(nodes[0], 100)
    announce(nodes[-1], 120)
    mesh.run(60)
    return mesh, nodes[0], nodes[length // 2], nodes[-1]


def gateway_of(node):
    return path(node, DEFAULT)[-1]


@pytest.mark.parametrize("period", [10, 200])
def test_the_choice_stays_while_the_costs_cross_back_and_forth(period):
    mesh, west, client, _ = between_gateways()
    for metric in (140, 100, 140, 100):
        announce(west, metric)
        mesh.run(period)
        assert gateway_of(client) is west


def test_the_choice_stays_while_loss_moves_the_metrics():
    mesh, west, client, east = between_gateways(router={"metric": "dat"})
    for hearers in mesh.links.values():
        hearers.update(dict.fromkeys(hearers, 0.15))
    outages, nearer = [], []
    for node in mesh.nodes:
        node.router.events.subscribe(NeighborDown, lambda _: outages.append(mesh.now))
    while mesh.now < 1800:
        choice, since = client.route(DEFAULT).next_hop, mesh.now
        mesh.run(2)
        # Only a link that fails is a reason to change.
        assert client.route(DEFAULT).next_hop == choice or max(outages, default=0) > since - 1
        if client.route(west) and client.route(east):
            nearer.append(client.route(west).metric < client.route(east).metric)
    assert len(list(groupby(nearer))) > 3  # the metrics did cross, back and forth


def test_a_gateway_whose_uplink_flaps_is_left_once():
    mesh, west, client, east = between_gateways()
    for metric in (None, 100, None, 100):
        announce(west, metric)
        mesh.run(20)
        assert gateway_of(client) is east


@pytest.mark.parametrize(("metric", "within"), [(3000, 2), (500, 130)])
def test_a_clearly_better_gateway_is_taken_at_once_and_a_somewhat_better_in_time(metric, within):
    mesh, west, client, east = between_gateways()
    announce(west, metric)
    mesh.run(within)
    assert gateway_of(client) is east


def test_routers_that_hold_on_to_different_gateways_form_no_loop():
    mesh, west, _, east = between_gateways(length=6)
    for _ in range(30):
        announce(mesh.random.choice((west, east)), mesh.random.randrange(1, 2500))
        mesh.run(4)
        assert all(gateway_of(node) in (west, east) for node in mesh.nodes)


def test_a_former_gateway_is_forgotten():
    mesh, west, client, east = between_gateways()
    announce(west, None)
    mesh.run(700)
    assert not client.instance().routing_set._gateways._choices
    assert gateway_of(client) is east
