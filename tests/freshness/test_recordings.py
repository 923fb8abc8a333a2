"""An outsider that records, holds back and plays again."""

import pytest

from tests.freshness.rig import (
    EXCHANGE,
    HELLO,
    METHODS,
    TC,
    ClocklessMesh,
    has_link,
    holds,
    stop_cleanly,
)
from tests.mesh import RADIO

ORDERS = {
    "in order": lambda mesh, recording: recording,
    "backwards": lambda mesh, recording: recording[::-1],
    "shuffled": lambda mesh, recording: mesh.random.sample(recording, len(recording)),
}


def recorded_chain(method):
    """The victim, and everything that its neighbour has sent or relayed. The others are gone."""
    mesh = ClocklessMesh(method)
    victim, sender, *others = mesh.chain(4)
    mesh.run(30)
    assert mesh.is_routed()
    for node in (sender, *others):
        node.stop()
    mesh.run(0.01)
    return mesh, victim, mesh.recording(sender)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("method", METHODS)
def test_a_recording_gives_a_restarted_neighbour_no_link_and_no_route(method, order):
    mesh, victim, recording = recorded_chain(method)
    stop_cleanly(victim)
    victim.start()
    assert not mesh.play(ORDERS[order](mesh, recording), victim)
    mesh.run(15)
    assert not victim.routes and not list(victim.router.router_views())
    assert set(victim.refusals()) == {"counter-behind" if method == "counter" else "no-handshake"}


@pytest.mark.parametrize("order", ORDERS)
def test_the_same_recording_succeeds_without_freshness(order):
    mesh, victim, recording = recorded_chain("none")
    stop_cleanly(victim)
    victim.start()
    assert mesh.play(ORDERS[order](mesh, recording), victim)
    assert victim.route("10.0.0.2")


@pytest.mark.parametrize("method", [*METHODS, "none"])
def test_a_loop_of_the_last_packets_does_not_keep_a_dead_router_alive(method):
    mesh, victim, recording = recorded_chain(method)
    for _ in range(70):
        mesh.play(recording[-12:], victim, gap=0.5)
    remembered = victim.route("10.0.0.2") or list(victim.router.router_views())
    assert bool(remembered) == (method == "none")


@pytest.mark.parametrize("method", [*METHODS, "none"])
def test_an_old_hello_makes_no_link_on_another_interface(method):
    mesh = ClocklessMesh(method)
    victim, sender = mesh.add({"w0": ["10.0.0.1"], "w1": ["10.1.0.1"]}), mesh.add()
    mesh.join(victim, sender)
    mesh.run(10)
    sender.stop()
    mesh.run(45)
    assert mesh.play(mesh.recording(sender), victim, "w1") == (method == "none")


@pytest.mark.parametrize("method", [*METHODS, "none"])
def test_a_recording_of_a_distant_routers_tcs_is_not_flooded_again(method):
    mesh = ClocklessMesh(method)
    _, relay, neighbor, gone, _ = mesh.chain(5)
    mesh.run(30)
    recording = [sent for sent in mesh.recording(neighbor) if holds(sent, TC)]
    gone.stop()
    mesh.run(130)
    start = mesh.now
    mesh.play(recording, relay)
    mesh.run(15)
    relayed = [m for _, m in relay.messages(TC, start) if m.originator == gone.address]
    assert bool(relayed) == (method == "none")


def test_a_routers_own_packets_reflected_complete_no_handshake():
    mesh, victim, _ = recorded_chain("handshake")
    victim.restart()
    seen = 0
    for _ in range(20):  # those of its last life first, and then the questions that they cause
        recording = mesh.recording(victim)
        for sent in recording[seen:]:
            for source in (sent.source, mesh.nodes[1].address):
                victim.receive(RADIO, source, sent.data)
        seen = len(recording)
        mesh.run(0.5)
    assert victim.messages(EXCHANGE, since=30.01)
    assert victim.router.multiplexer.counters["handshakes"] == 0
    assert not list(victim.router.neighbor_views())


@pytest.mark.parametrize("delay", [11, 25, 4000])
@pytest.mark.parametrize("method", ["handshake", "none"])
def test_answers_held_back_and_released_later_make_no_link(method, delay):
    mesh = ClocklessMesh(method, router={"hello_interval": 2 if delay < 100 else 100})
    victim, sender = mesh.chain(2)
    # The victim hears one HELLO and asks. All that follows is kept from it.
    mesh.drop = lambda sent, to: to is victim and len(mesh.recording(sender)) > 1
    mesh.run(5 if delay < 100 else 200)
    sender.stop()
    mesh.run(delay)
    recording = mesh.recording(sender)[1:]
    assert method == "none" or any(holds(sent, EXCHANGE) for sent in recording)
    assert mesh.play(recording, victim) == (method == "none")


@pytest.mark.parametrize("method", ["handshake", "none"])
def test_hellos_held_back_after_a_true_handshake_make_no_link(method):
    mesh = ClocklessMesh(method)
    victim, sender = mesh.chain(2)
    mesh.run(10)
    mesh.cut(sender, victim, both_ways=False)
    mesh.run(4)
    sender.stop()
    mesh.run(11)
    assert not has_link(victim, sender.address)
    recording = [sent for sent in mesh.recording(sender, since=10) if holds(sent, HELLO)]
    assert mesh.play(recording, victim) == (method == "none")


def test_a_delay_that_grows_slowly_gains_no_more_than_the_window():
    mesh = ClocklessMesh("handshake")
    victim, sender = mesh.chain(2)
    mesh.run(10)
    mesh.cut(sender, victim, both_ways=False)
    passed = len(mesh.recording(sender))
    delay = 0.0
    while delay < 25:
        mesh.run(1)
        delay += 0.1
        for sent in mesh.recording(sender)[passed:]:
            if sent.at + delay <= mesh.now:
                victim.receive(RADIO, sent.source, sent.data)
                passed += 1
        if 1 < delay < 8:
            assert has_link(victim, sender.address)
    assert not has_link(victim, sender.address)


def test_a_recording_played_for_ever_soon_costs_the_mesh_nothing():
    mesh = ClocklessMesh("handshake")
    gone = mesh.chain(4)
    mesh.run(20)
    recording = mesh.recording(gone[1])
    for node in gone:
        node.restart()
    mesh.run(20)

    def cost():
        start = mesh.now
        for _ in range(10):
            mesh.play(recording, gone[2], gap=3 / len(recording))
        mesh.run(30)
        # Periodic messages have no lists.
        return [m for node in gone for _, m in node.messages(EXCHANGE, start) if len(m.tlvs) > 3]

    assert cost()
    assert not cost()
    assert mesh.is_routed()
