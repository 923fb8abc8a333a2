import gc
import tracemalloc

import pytest

from tests.security.peer import (
    HELLO,
    NOW,
    OTHER_SECRET,
    OURS,
    TC,
    Guarded,
    host,
    icv,
    message,
    signed,
    stamp,
    tlv,
)

OK, REPLAY = "accepted", "replay"


def hello(offset=0, number=1, **rest):
    return signed(HELLO, stamp(NOW + offset), number=number, **rest)


def verdicts(*messages):
    return list(map(Guarded().verdict, messages))


@pytest.mark.parametrize(("kind", "window"), [(HELLO, 10), (TC, 20)])
def test_the_window_includes_its_edges(kind, window):
    offsets = (-window - 1, -window, window, window + 1)
    messages = [signed(kind, stamp(NOW + offset)) for offset in offsets]
    assert verdicts(*messages) == ["stale", OK, OK, "postdated"]


def test_the_operator_is_told_how_far_a_clock_is_off():
    router = Guarded(max_hello_timestamp_diff=300)
    assert router.verdict(hello(-300)) == OK
    router.verdict(hello(-312))
    assert "clock 312 s behind" in router.detail
    router.verdict(hello(400))
    assert "clock 400 s ahead" in router.detail


def test_a_repeated_or_older_hello_is_refused():
    messages = hello(0, 5), hello(0, 5), hello(0, 4), hello(-1, 6), hello(0, 6), hello(0, 5)
    assert verdicts(*messages) == [OK, REPLAY, REPLAY, REPLAY, OK, REPLAY]


def test_hello_numbers_wrap_and_may_start_again_in_a_later_second():
    assert verdicts(hello(0, 65535), hello(0, 0), hello(1, 60000)) == [OK] * 3


def test_hellos_without_numbers_are_told_apart_by_their_signed_content():
    one, other = hello(0, None), hello(0, None, listed=8)
    disguised = message(
        HELLO, stamp() + icv(HELLO, number=None) + b"\5\0", number=None, hops=(1, 1)
    )
    assert verdicts(one, other, one, other, disguised, hello(1, None)) == [
        OK,
        OK,
        *[REPLAY] * 3,
        OK,
    ]


def test_a_hello_without_a_number_does_not_reopen_the_numbered_ones():
    assert verdicts(hello(0, 5), hello(0, None), hello(0, 5), hello(0, 6)) == [OK, OK, REPLAY, OK]


def test_each_sender_and_each_of_our_interfaces_has_its_own_order():
    router = Guarded()
    third = bytes([10, 0, 0, 3])
    assert router.verdict(hello(5)) == OK
    assert router.verdict(hello(0, source=third), third) == OK
    assert router.verdict(hello(5), port=router.mux.open_port("second", host(OURS))) == OK


def test_a_forged_hello_from_the_future_does_not_block_the_true_ones():
    assert verdicts(hello(9, secret=OTHER_SECRET), hello(0)) == ["wrong-key", OK]


def test_copies_of_a_tc_pass_as_duplicates_until_it_is_stale():
    router = Guarded()
    passed = []
    for tenths in range(-300, 300):
        router.set_clock(NOW + tenths / 10)
        if router.verdict(signed(TC, hops=(255, tenths % 200))) == OK:
            passed.append(tenths)
    assert passed == list(range(-200, 210))
    assert router.layer.policy.replay_window >= 41


@pytest.mark.parametrize("step", [-10 * 365 * 86400, -60, 60, 10 * 365 * 86400])
def test_after_all_clocks_step_new_hellos_pass_and_old_ones_do_not(step):
    router = Guarded()
    assert router.verdict(hello()) == OK
    router.set_clock(NOW + step)
    assert router.verdict(hello()) == ("stale" if step > 0 else "postdated")
    assert [router.verdict(hello(step)) for _ in range(2)] == [OK, REPLAY]


def test_a_clock_that_steps_away_and_back_opens_no_replay():
    router = Guarded()
    assert router.verdict(hello()) == OK
    router.set_clock(0)
    assert router.verdict(hello()) == "postdated"
    router.set_clock(NOW + 2)
    assert router.verdict(hello()) == REPLAY


@pytest.mark.parametrize("kind", [HELLO, TC])
def test_without_freshness_any_time_passes_but_the_icv_must_be_right(kind):
    router = Guarded(freshness="none")
    for tlvs in (b"", stamp(5), stamp(), stamp()):
        assert router.verdict(signed(kind, tlvs)) == OK
    assert router.timestamps == [None] * 4
    assert router.verdict(signed(kind, secret=OTHER_SECRET)) == "wrong-key"


def test_a_crowd_of_senders_does_not_wipe_out_what_is_known_of_a_neighbour():
    router = Guarded()
    assert router.verdict(hello()) == OK
    for i in range(9000):
        source = i.to_bytes(4)
        router.mux.receive(router.port, host(source), b"\0" + hello(source=source))
    assert router.verdict(hello()) == REPLAY


FLOODS = {
    "forged hellos": lambda i: hello(secret=OTHER_SECRET),
    "unknown ids": lambda i: signed(TC, id=i.to_bytes(4)),
    "padded copies": lambda i: message(TC, stamp() + icv(TC) + tlv(5, 0, i.to_bytes(900))),
    "true TCs": lambda i: signed(TC, stamp(NOW + i // 10), number=i),
    "passing neighbours": lambda i: hello(i // 10, source=i.to_bytes(4)),
}


@pytest.mark.parametrize("flood", FLOODS)
def test_state_stays_bounded(flood):
    router = Guarded()
    datagrams = [b"\0" + FLOODS[flood](i) for i in range(5000)]
    tracemalloc.start()
    try:
        for i, datagram in enumerate(datagrams):
            router.set_clock(NOW + (0 if flood == "padded copies" else i // 10))
            router.mux.receive(router.port, host(i.to_bytes(4)), datagram)
            router.timestamps.clear()
            router.observed.clear()
        gc.collect()
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held < 300_000
