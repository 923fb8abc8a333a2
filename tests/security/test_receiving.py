"""RFC 7183 §6.3, for HELLO and TC alike."""

from ipaddress import ip_address
from random import Random

import pytest

from security import Key
from tests.security.peer import (
    FUNCTIONS,
    HELLO,
    NOW,
    OTHER_SECRET,
    SECRET,
    TC,
    THEIRS,
    Guarded,
    host,
    icv,
    icv_over,
    message,
    signed,
    stamp,
    tlv,
)

both = pytest.mark.parametrize("kind", [HELLO, TC], ids=["hello", "tc"])


def other_extension(kind):
    content = message(kind, stamp(), hops=(0, 0))
    return message(kind, stamp() + icv_over(content, THEIRS if kind == TC else None))


FAULTS = {
    "no ICV": ("unsigned", lambda kind: message(kind, stamp())),
    "empty ICV": ("unsigned", lambda kind: message(kind, stamp() + tlv(5, 2 - kind, b""))),
    "other extension": ("unsigned", other_extension),
    "two ICVs": ("duplicate-icv", lambda kind: message(kind, stamp() + 2 * icv(kind))),
    "wrong key": ("wrong-key", lambda kind: signed(kind, secret=OTHER_SECRET)),
    "altered": ("wrong-key", lambda kind: message(kind, stamp() + icv(kind), listed=8)),
    "renumbered": ("wrong-key", lambda kind: message(kind, stamp() + icv(kind), number=2)),
    "restamped": ("wrong-key", lambda kind: message(kind, stamp(NOW + 1) + icv(kind))),
    "TLV added": ("wrong-key", lambda kind: message(kind, stamp() + icv(kind) + b"\x63\0")),
    "unknown id": ("unknown-key", lambda kind: signed(kind, id=b"k2")),
    "no id": ("unknown-key", lambda kind: signed(kind, id=b"")),
    "other algorithm": ("unknown-key", lambda kind: signed(kind, algorithm="hmac-sha512")),
    "short ICV": ("short-icv", lambda kind: signed(kind, length=15)),
    "ICV of no octets": ("short-icv", lambda kind: signed(kind, length=0)),
    "no timestamp": ("no-timestamp", lambda kind: signed(kind, b"")),
    "empty timestamp": ("no-timestamp", lambda kind: signed(kind, tlv(6, 1, b""))),
    "NTP timestamp": ("no-timestamp", lambda kind: signed(kind, tlv(6, 2, bytes(8)))),
    "two timestamps": ("duplicate-timestamp", lambda kind: signed(kind, 2 * stamp())),
    "stale": ("stale", lambda kind: signed(kind, stamp(NOW - 21))),
    "postdated": ("postdated", lambda kind: signed(kind, stamp(NOW + 21))),
}


@both
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_refused_for_its_reason_and_does_not_shadow_the_true_message(kind, fault):
    reason, build = FAULTS[fault]
    router = Guarded()
    assert router.verdict(build(kind)) == reason
    assert router.verdict(signed(kind)) == "accepted"
    assert router.verdict(build(kind)) == reason
    assert router.timestamps == [NOW]


@both
@pytest.mark.parametrize("fault", FAULTS)
def test_permissive_mode_counts_a_fault_and_passes_it_on_without_a_timestamp(kind, fault):
    reason, build = FAULTS[fault]
    router = Guarded(mode="permissive")
    assert router.verdict(build(kind)) == router.verdict(signed(kind)) == "accepted"
    assert router.timestamps == [None, NOW]
    assert router.layer.tolerated.by_reason == {reason: 1}


def test_permissive_mode_still_drops_what_is_malformed():
    assert Guarded(mode="permissive").verdict(message(TC, b"\1")) == "malformed"


@both
def test_off_mode_checks_nothing(kind):
    router = Guarded(mode="off", packet_icv=True)
    assert router.verdict(message(kind)) == router.verdict(signed(kind)) == "accepted"
    assert router.timestamps == [None, None]
    assert not router.layer.tolerated.by_reason


@both
@pytest.mark.parametrize("algorithm", FUNCTIONS)
@pytest.mark.parametrize("length", [16, 20, 64])
def test_each_algorithm_verifies_whole_or_truncated(kind, algorithm, length):
    router = Guarded((Key(SECRET, b"", algorithm),))
    key = {"id": b"", "algorithm": algorithm, "length": length}
    assert router.verdict(signed(kind, secret=OTHER_SECRET, **key)) == "wrong-key"
    assert router.verdict(signed(kind, **key)) == "accepted"


@both
def test_the_receiver_decides_the_shortest_icv(kind):
    router = Guarded(min_icv_length=4)
    assert router.verdict(signed(kind, length=3)) == "short-icv"
    assert router.verdict(signed(kind, length=4)) == "accepted"


@both
@pytest.mark.parametrize(
    "value", [lambda right: right[:-1] + bytes([right[-1] ^ 1]), lambda right: right + b"\0"]
)
def test_every_octet_of_a_long_icv_counts(kind, value):
    wrong = tlv(5, 2 - kind, value(icv(kind, length=32)[4:]))
    assert Guarded().verdict(message(kind, stamp() + wrong)) == "wrong-key"


@both
def test_other_icvs_and_timestamps_are_tolerated_in_any_order(kind):
    ntp = tlv(6, 2, bytes(8))
    ours = icv(kind, ntp + stamp())
    tlvs = tlv(5, 0, bytes(512)) + ntp + ours + stamp() + icv(kind, id=b"k9", secret=OTHER_SECRET)
    assert Guarded().verdict(message(kind, tlvs)) == "accepted"


def test_a_tc_padded_with_icvs_is_refused_so_that_the_true_copy_is_the_one_relayed():
    router = Guarded()
    for padding in (tlv(5, 0, bytes(60_000)), b"\5\0" * 600):
        assert router.verdict(message(TC, stamp() + icv(TC) + padding)) == "over-limit"
    assert router.verdict(signed(TC)) == "accepted"


def test_a_large_tc_and_icvs_that_verify_are_not_padding():
    ids = [bytes([i]) * 200 for i in range(8)]
    tlvs = stamp() + tlv(99, 1, bytes(5000))
    icvs = b"".join(icv(TC, tlvs, id=each) for each in ids)
    router = Guarded(tuple(Key(SECRET, each) for each in ids))
    assert router.verdict(message(TC, tlvs + icvs)) == "accepted"


@both
def test_the_icv_covers_the_octets_as_sent_and_not_their_meaning(kind):
    wasteful = bytes.fromhex("06 9b 01 0004") + NOW.to_bytes(4)
    assert Guarded().verdict(signed(kind, wasteful)) == "accepted"
    assert Guarded().verdict(message(kind, wasteful + icv(kind))) == "wrong-key"


@pytest.mark.parametrize(("source", "other"), [("10.0.0.2", "10.0.0.3"), ("fe80::2", "fe80::3")])
def test_a_hello_is_bound_to_its_source_address_and_a_tc_is_not(source, other):
    source, other = ip_address(source).packed, ip_address(other).packed
    router = Guarded()
    assert router.verdict(signed(HELLO, source=source), other) == "wrong-key"
    assert router.verdict(signed(HELLO, source=source), source) == "accepted"
    assert router.verdict(signed(TC, hops=(3, 77)), other) == "accepted"


@pytest.mark.parametrize(("dialect", "other"), [("rfc", "oonf"), ("oonf", "rfc")])
def test_a_hello_in_the_other_dialect_is_refused_with_the_setting_to_change(dialect, other):
    router = Guarded(icv_dialect=dialect)
    assert router.verdict(signed(HELLO, oonf=other == "oonf")) == "other-dialect"
    assert f'icv_dialect = "{other}"' in router.detail
    assert router.verdict(signed(HELLO, oonf=dialect == "oonf")) == "accepted"
    assert router.verdict(signed(TC)) == "accepted"


def test_a_peers_key_id_reaches_the_operator_short_and_escaped():
    router = Guarded()
    router.verdict(signed(TC, id=b"\x1b[2J\n\xff" + b"x" * 200))
    assert router.detail.isprintable()
    assert len(router.detail) < 120


def test_an_unsigned_message_of_an_unknown_type_does_not_make_a_packet_count():
    router = Guarded()
    router.mux.receive(router.port, host(THEIRS), b"\0" + message(99))
    assert router.observed == []


@both
def test_no_flipped_bit_passes_but_in_the_hop_fields(kind):
    good = signed(kind)
    passed = set()
    for bit in range(8 * len(good)):
        router = Guarded()
        flipped = (int.from_bytes(good) ^ 1 << bit).to_bytes(len(good))
        router.mux.receive(router.port, host(THEIRS), b"\0" + flipped)
        if router.timestamps:
            passed.add((len(good) - 1 - bit // 8, bit % 8))
    reserved_flags_of_the_icv = {(23, 0), (23, 1)}
    assert passed == {(at, bit) for at in (8, 9) for bit in range(8)} | reserved_flags_of_the_icv


@pytest.mark.parametrize("mode", ["required", "permissive"])
def test_no_signed_nonsense_raises(mode):
    random = Random(7183)
    router = Guarded(mode=mode)
    for _ in range(3000):
        tlvs = b"".join(
            tlv(random.choice([5, 6]), random.randrange(3), random.randbytes(random.randrange(12)))
            for _ in range(random.randrange(3))
        )
        tlvs += random.choice([b"", stamp(), random.randbytes(2)])
        router.verdict(signed(random.randrange(2), tlvs, number=random.choice([None, 1, 40000])))
    assert len(router.mux.refusals.by_reason + router.layer.tolerated.by_reason) >= 7
