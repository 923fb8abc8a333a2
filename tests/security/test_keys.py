from math import inf, nan

import pytest

from security import Key, Policy
from tests.security.peer import (
    HELLO,
    KEY,
    NOW,
    OTHER_SECRET,
    SECRET,
    TC,
    Guarded,
    icv,
    message,
    signed,
    stamp,
)


@pytest.mark.parametrize("kind", [HELLO, TC])
def test_one_right_icv_of_any_accepted_key_is_enough(kind):
    keys = (KEY, Key(OTHER_SECRET, b"k2"))
    right, wrong = icv(kind, id=b"k2", secret=OTHER_SECRET), icv(kind, secret=OTHER_SECRET)
    for icvs in (right, right + wrong, wrong + right):
        assert Guarded(keys).verdict(message(kind, stamp() + icvs)) == "accepted"
    assert Guarded(keys).verdict(signed(kind, id=b"k2")) == "wrong-key"


def test_a_key_is_accepted_only_in_its_period_even_for_a_tc_already_verified():
    router = Guarded((Key(SECRET, b"k1", accept_from=NOW, accept_until=NOW + 5),))
    verdicts = []
    for offset in (-1, 0, 4.9, 5, 2, -1):
        router.set_clock(NOW + offset)
        verdicts.append(router.verdict(signed(TC)) == "accepted")
    assert verdicts == [False, True, True, False, True, False]
    assert router.detail == "key id 'k1' is outside its accept period"


def test_a_new_policy_forgets_what_old_keys_verified_but_not_the_hellos_heard():
    router = Guarded()
    assert router.verdict(signed(TC)) == router.verdict(signed(HELLO)) == "accepted"
    router.layer.set_policy(Policy(keys=(KEY, Key(OTHER_SECRET, b"k2"))))
    assert router.verdict(signed(HELLO)) == "replay"
    assert router.verdict(signed(TC)) == "accepted"
    router.layer.set_policy(Policy(keys=(Key(OTHER_SECRET, b"k1"),)))
    assert router.verdict(signed(TC)) == "wrong-key"


def test_secrets_stay_out_of_a_printed_policy():
    assert "hunter2" not in repr(Policy(keys=(Key(b"hunter2" * 4),)))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"secret": b""}, "empty"),
        ({"algorithm": "md5"}, "algorithm must be one of"),
        ({"algorithm": "aes-cmac", "secret": bytes(20)}, "16, 24 or 32"),
        ({"id": bytes(256)}, "255"),
        ({"sign_from": 5, "sign_until": 5}, "sign_from"),
        ({"accept_from": 6, "accept_until": 5}, "accept_from"),
    ],
)
def test_an_unusable_key_is_refused_with_the_cause(given, cause):
    with pytest.raises(ValueError, match=cause):
        Key(**{"secret": SECRET} | given)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"keys": ()}, "needs a key"),
        ({"keys": (KEY, Key(OTHER_SECRET, b"k1"))}, "same id"),
        ({"mode": "Required"}, "mode must be one of"),
        ({"freshness": "sundial"}, "freshness must be one of"),
        ({"icv_dialect": "OONF"}, "icv_dialect must be one of"),
        ({"max_hello_timestamp_diff": 0}, "max_hello_timestamp_diff"),
        ({"max_hello_timestamp_diff": nan}, "max_hello_timestamp_diff"),
        ({"max_tc_timestamp_diff": inf}, "max_tc_timestamp_diff"),
        ({"min_icv_length": 3}, "from 4 to 64"),
        ({"icv_length": 8}, "at least min_icv_length"),
        ({"icv_length": 40, "min_icv_length": 40}, "at most 32 for hmac-sha256"),
    ],
    ids=str,
)
def test_an_unsafe_policy_is_refused_with_the_cause(given, cause):
    with pytest.raises(ValueError, match=cause):
        Policy(**{"keys": (KEY,)} | given)
