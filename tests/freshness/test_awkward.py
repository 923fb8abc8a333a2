"""Links that work one way, and messages that come at awkward moments."""

import pytest

from rfc5444 import Message, Tlv, encode_message
from rfc5444.raw import RawMessage
from tests.freshness.rig import METHODS, TC, ClocklessMesh


def sealed_tc(sender, number):
    tlvs = (Tlv(1, 0, b"\x7f"), Tlv(8, 0, b"\0\1"))
    plain = encode_message(Message(TC, 4, sender.address, 255, 0, number, tlvs))
    return sender.router.security.seal(plain, sender.address)


@pytest.mark.parametrize("seed", range(3))
def test_a_newcomer_proves_a_distant_router_that_overhears_it(seed):
    mesh = ClocklessMesh("handshake", seed)
    newcomer, *others = mesh.chain(5, start=False)
    mesh.join(newcomer, others[2], both_ways=False)
    for node in others:
        node.start()
    mesh.run(60)
    newcomer.start()
    mesh.run_until(mesh.is_routed, within=20)


def test_sparse_counters_do_not_keep_an_old_tc_alive_beyond_two_windows():
    mesh = ClocklessMesh("counter")
    node, sender = mesh.add(), mesh.add()
    tcs = []
    for number, pause in enumerate([19, 19, 5]):
        tcs.append(sealed_tc(sender, number))
        node.inject(tcs[-1], sender.address, signed=False)
        mesh.run(pause)
    node.inject(tcs[-1], sender.address, signed=False)
    assert node.refusals() == {}
    node.inject(tcs[0], sender.address, signed=False)
    assert node.refusals() == {"counter-behind": 1}


@pytest.mark.parametrize("method", METHODS)
def test_the_copies_of_a_tc_share_a_timestamp_whatever_was_sent_before(method):
    mesh = ClocklessMesh(method)
    sender = mesh.add()
    for number in range(10):
        first = RawMessage(sealed_tc(sender, number))
        mesh.run(0.3)
        assert RawMessage(sealed_tc(sender, number)).values(6) == first.values(6)
