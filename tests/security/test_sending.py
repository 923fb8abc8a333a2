"""RFC 7183 §6.2 and RFC 7182 §8.1: our octets are those that the independent peer would send."""

import pytest

from security import Key
from tests.security.peer import (
    FUNCTIONS,
    HELLO,
    KEY,
    NOW,
    OTHER_SECRET,
    OURS,
    SECRET,
    TC,
    THEIRS,
    Guarded,
    block,
    host,
    icv,
    icv_over,
    message,
    signed,
    stamp,
    tlv,
)

both = pytest.mark.parametrize("kind", [HELLO, TC], ids=["hello", "tc"])


@both
@pytest.mark.parametrize("algorithm", FUNCTIONS)
@pytest.mark.parametrize("length", [16, 64])
def test_each_algorithm_signs_as_the_rfcs_say(kind, algorithm, length):
    router = Guarded((Key(SECRET, b"k1", algorithm),), icv_length=length)
    expected = signed(kind, b"\x63\0" + stamp(), source=OURS, algorithm=algorithm, length=length)
    assert router.packet_for(message(kind, b"\x63\0"))[3:] == expected


@both
@pytest.mark.parametrize(
    "policy", [{}, {"mode": "permissive"}, {"freshness": "none"}, {"icv_dialect": "oonf"}], ids=str
)
def test_messages_are_stamped_and_signed_under_every_policy_but_off(kind, policy):
    # OONF verifies only an ICV of full length.
    oonf = "icv_dialect" in policy
    expected = signed(kind, source=OURS, oonf=oonf, length=32 if oonf else 16)
    assert Guarded(**policy).packet_for(message(kind))[3:] == expected


@pytest.mark.parametrize("keys", [(), (KEY,)])
def test_off_mode_sends_messages_as_they_are(keys):
    router = Guarded(keys, mode="off", packet_icv=True)
    assert router.packet_for(message(TC))[3:] == message(TC)
    assert router.mux.room(router.port) == 1229


def test_a_relayed_message_is_not_signed_again():
    router = Guarded()
    router.mux.relay(router.port, signed(TC, id=b"k9"), 0)
    router.set_clock(NOW)
    assert router.sent[0][3:] == signed(TC, id=b"k9")


def test_a_waiting_hello_is_signed_for_the_source_address_that_it_leaves_from():
    router = Guarded()
    router.mux.send(router.port, message(HELLO), 0.5)
    moved = bytes([10, 0, 0, 77])
    router.mux.open_port("radio", host(moved))
    router.set_clock(NOW)
    assert router.sent[0][3:] == signed(HELLO, source=moved)


@pytest.mark.parametrize("packet_icv", [False, True])
@pytest.mark.parametrize("wall", [NOW, 2**32])
def test_a_message_that_fills_the_room_fits_the_packet_once_signed(packet_icv, wall):
    keys = (KEY, Key(SECRET, b"x" * 250, "hmac-sha512"))
    router = Guarded(keys, icv_length=64, packet_icv=packet_icv)
    router.set_clock(wall)
    filler = router.mux.room(router.port) - len(message(TC)) - 5
    assert 1228 <= len(router.packet_for(message(TC, tlv(99, 1, bytes(filler))))) <= 1232


def test_our_packet_icv_covers_source_header_and_messages():
    packet = Guarded(packet_icv=True).packet_for(message(TC))
    number = packet[1:3]
    expected = icv_over(b"\x08" + number + signed(TC), OURS)
    assert packet == b"\x0c" + number + block(expected) + signed(TC)


def packet_header(body, number=b"\0\7", others=b""):
    bare = b"\x0c" + number + block(others) if others else b"\x08" + number
    return b"\x0c" + number + block(icv_over(bare + body, THEIRS) + others)


@pytest.mark.parametrize("others", [b"", b"\x63\0"])
def test_a_packet_icv_closes_what_message_icvs_leave_open(others):
    router = Guarded(packet_icv=True)
    body = signed(TC)
    header = packet_header(body, others=others)
    assert router.verdict(body) == "unsigned"
    assert router.detail.startswith("packet: ")
    assert router.verdict(signed(TC, hops=(1, 0)), header=header) == "wrong-key"
    assert router.verdict(body, header=b"\x0c\0\x08" + header[3:]) == "wrong-key"
    assert router.verdict(body, OURS, header) == "wrong-key"
    assert router.verdict(body, header=header) == "accepted"


def test_a_packet_icv_does_not_stand_in_for_a_messages_own():
    body = message(TC, stamp())
    assert Guarded(packet_icv=True).verdict(body, header=packet_header(body)) == "unsigned"


def test_packet_icvs_are_ignored_unless_asked_for_and_tolerated_in_permissive_mode():
    header = packet_header(b"something else")
    assert Guarded().verdict(signed(TC), header=header) == "accepted"
    router = Guarded(mode="permissive", packet_icv=True)
    assert router.verdict(signed(TC), header=header) == "accepted"
    assert router.layer.tolerated.by_reason == {"wrong-key": 1}


@pytest.mark.parametrize(
    ("offset", "ids"), [(-1, "a"), (0, "ab"), (99, "ab"), (100, "b"), (-NOW, "a")]
)
def test_a_message_is_signed_with_every_key_in_its_signing_period(offset, ids):
    secrets = {"a": SECRET, "b": OTHER_SECRET}
    router = Guarded(
        (Key(SECRET, b"a", sign_until=NOW + 100), Key(OTHER_SECRET, b"b", sign_from=NOW))
    )
    router.set_clock(NOW + offset)
    at = stamp(NOW + offset)
    icvs = b"".join(icv(TC, at, id=each.encode(), secret=secrets[each]) for each in ids)
    assert router.packet_for(message(TC))[3:] == message(TC, at + icvs)


def test_without_a_key_to_sign_with_nothing_is_sent_and_that_is_counted():
    router = Guarded((Key(SECRET, sign_until=NOW),))
    assert router.packet_for(message(HELLO)) is None
    assert router.mux.counters["messages_withheld"] == 1
    assert router.mux.counters["messages_sent"] == 0
