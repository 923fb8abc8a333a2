"""A real daemon against a sender that shares no code with it."""

import time
from dataclasses import replace

import pytest

from interop import rfc_sender
from interop.peer import Peer
from interop.rfc_sender import HELLO, TC, TIMESTAMP
from olsrv2.lab import Mesh, chain, wait_until
from olsrv2.lab.daemon import KEY, KEY_ID

OTHER_KEY = b"some other mesh's key"
TRUE_NETWORK, FALSE_NETWORK = "192.168.1.0/24", "192.168.66.0/24"


def altered(peer, message):
    """The last octet is a metric's mantissa, so the message stays well formed."""
    signed = peer.secure(message)
    return replace(signed, address_blocks=signed.address_blocks[:-1] + b"\x00")


# name: (the reason the router must give, how to spoil a message)
FAULTS = {
    "wrong key": ("wrong-key", lambda peer, m: peer.secure(m, key=OTHER_KEY)),
    "unknown key id": ("unknown-key", lambda peer, m: peer.secure(m, key_id=b"k2")),
    "no ICV": ("unsigned", lambda peer, m: peer.stamp(m)),
    "two ICVs": ("duplicate-icv", lambda peer, m: peer.sign(peer.secure(m))),
    "no timestamp": ("no-timestamp", lambda peer, m: peer.sign(m)),
    "two timestamps": ("duplicate-timestamp", lambda peer, m: peer.secure(peer.stamp(m))),
    "stale": ("stale", lambda peer, m: peer.sign(peer.stamp(m, -30))),
    "postdated": ("postdated", lambda peer, m: peer.sign(peer.stamp(m, +40))),
    "altered": ("wrong-key", altered),
    "ICV too short": ("short-icv", lambda peer, m: peer.secure(m, length=15)),
}
HELLO_FAULTS = FAULTS | {
    "another source address": ("wrong-key", lambda peer, m: peer.secure(m, source="10.0.0.9")),
}


def start(lab, family=4, config=None):
    mesh = Mesh(lab, chain(2), families=[family])
    mesh.start(1, config).wait_ready()
    return Peer(mesh, family=family)


@pytest.mark.parametrize(
    ("family", "beyond", "network"), [(4, "10.0.0.3", TRUE_NETWORK), (6, "fd00::3", "fd01::/48")]
)
def test_a_right_hello_and_tc_give_routes(lab, family, beyond, network):
    peer = start(lab, family)
    peer.become_neighbor()
    peer.send(peer.secure(peer.tc(neighbors=[beyond], networks=[network]), length=16))

    for destination in (beyond, network):
        assert peer.await_route(destination).gateway in (peer.source, peer.address)
    routes = peer.router.show("routes")["routes"]
    assert sorted((route["hops"], route["metric"]) for route in routes) == [
        (1, 1024),
        (2, 2048),
        (2, 2048),
    ]
    assert peer.router.refusals().total() == 0


@pytest.mark.parametrize("family", [4, 6])
def test_our_icvs_and_timestamps_verify_by_the_independent_calculation(lab, family):
    began = time.time()
    peer = start(lab, family)
    peer.become_neighbor()  # Selected as MPR, the router has something to put in a TC.
    tcs = wait_until(lambda: peer.heard(TC), "a TC")

    for source, message in peer.heard(HELLO) + tcs:
        assert rfc_sender.verifies(message, KEY, KEY_ID.encode(), source)
        assert not rfc_sender.verifies(message, OTHER_KEY, KEY_ID.encode(), source)
        (stamp,) = message.values(TIMESTAMP, extension=1)
        assert len(stamp) == 4
        assert began - 1 <= int.from_bytes(stamp) <= time.time() + 1


def test_an_icv_under_someone_elses_key_is_tolerated_beside_ours(lab):
    peer = start(lab)
    peer.send(peer.sign(peer.secure(peer.hello(), key=OTHER_KEY, key_id=b"theirs")))
    peer.await_route(peer.address)


def test_a_key_without_an_id_works_in_both_directions(lab):
    peer = start(lab, config={"security": {"key": [{"hex": KEY.hex()}]}})
    peer.send(peer.secure(peer.hello(), key_id=b""))
    peer.await_route(peer.address)
    source, message = peer.heard(HELLO)[0]
    assert rfc_sender.verifies(message, KEY, b"", source)


@pytest.mark.parametrize("fault", HELLO_FAULTS)
def test_a_faulty_hello_is_refused_with_its_reason_and_makes_no_neighbor(lab, fault):
    reason, spoil = HELLO_FAULTS[fault]
    peer = start(lab)
    peer.send(spoil(peer, peer.hello()))

    assert wait_until(lambda: +peer.router.refusals(), "a refusal", 15) == {reason: 1}
    (entry,) = peer.router.show("security")["sources"]
    assert (entry["source"], entry["interface"], entry["reason"]) == ("10.0.0.2", "radio0", reason)
    assert peer.router.show("neighbors")["neighbors"] == []
    peer.become_neighbor()  # So the fault was the only thing wrong.


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_tc_is_refused_with_its_reason_and_does_not_block_the_true_one(lab, fault):
    reason, spoil = FAULTS[fault]
    peer = start(lab)
    peer.become_neighbor()
    # Either its sequence number or its ANSN would shut out the true TC, had it left any trace.
    peer.send(spoil(peer, peer.tc(7, ansn=100, networks=[FALSE_NETWORK])))
    peer.send(peer.secure(peer.tc(7, ansn=1, networks=[TRUE_NETWORK])))

    peer.await_route(TRUE_NETWORK)
    assert peer.router.node.route_to(FALSE_NETWORK) is None
    assert +peer.router.refusals() == {reason: 1}


def test_the_true_tc_is_relayed_intact_and_the_forged_one_before_it_is_not(lab):
    mesh = Mesh(lab, [(2, 1), (1, 3)], families=[4])
    mesh.start(1).wait_ready()
    sender, listener = Peer(mesh, 2), Peer(mesh, 3)
    sender.become_neighbor()
    listener.become_neighbor()

    true = sender.secure(sender.tc(networks=[TRUE_NETWORK]))
    sender.send(sender.secure(sender.tc(networks=[FALSE_NETWORK]), key=OTHER_KEY))
    sender.send(true)

    relayed = wait_until(lambda: listener.heard(TC, sender.address), "the relayed TC")
    assert relayed == [("10.0.0.1", replace(true, hop_limit=254, hop_count=1))]


def test_a_hello_repeated_inside_the_time_window_is_refused(lab):
    peer = start(lab)
    hello = peer.secure(replace(peer.hello(), sequence_number=1))
    peer.send(hello)
    peer.await_route(peer.address)
    peer.send(hello)
    assert wait_until(lambda: +peer.router.refusals(), "a refusal", 15) == {"replay": 1}
