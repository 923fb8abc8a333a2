"""Routers in one process share the verification of a message, and nothing else."""

import pytest

from security import Key
from security.keys import Mac
from tests.security.peer import HELLO, KEY, NOW, OTHER_SECRET, SECRET, TC, Guarded, signed

both_types = pytest.mark.parametrize("kind", [HELLO, TC])


@both_types
def test_receivers_with_the_same_keys_compute_one_icv(kind, monkeypatch):
    computed, compute = [], Mac.compute
    monkeypatch.setattr(Mac, "compute", lambda *given: computed.append(given) or compute(*given))
    routers = [Guarded((Key(SECRET, b"unused elsewhere"),)) for _ in range(3)]
    octets = signed(kind, id=b"unused elsewhere")
    assert [router.verdict(octets) for router in routers] == ["accepted"] * 3
    assert len(computed) == 1


@both_types
@pytest.mark.parametrize(
    ("settings", "verdict"),
    [
        ({"keys": (Key(OTHER_SECRET, KEY.id),)}, "wrong-key"),
        ({"keys": (Key(SECRET, b"k2"),)}, "unknown-key"),
        ({"keys": (Key(SECRET, KEY.id, accept_from=NOW + 1),)}, "unknown-key"),
        ({"min_icv_length": 20, "icv_length": 20}, "short-icv"),
    ],
)
def test_one_receivers_verdict_does_not_hold_for_other_keys_or_settings(kind, settings, verdict):
    first, second = Guarded(), Guarded(**settings)
    assert first.verdict(signed(kind)) == "accepted"
    assert second.verdict(signed(kind)) == verdict


def test_a_verified_hello_does_not_pass_from_another_source_or_in_another_dialect():
    first, second, oonf = Guarded(), Guarded(), Guarded(icv_dialect="oonf")
    assert first.verdict(signed(HELLO)) == "accepted"
    assert second.verdict(signed(HELLO), source=bytes([10, 0, 0, 3])) == "wrong-key"
    assert oonf.verdict(signed(HELLO)) == "other-dialect"


@both_types
def test_each_receiver_judges_freshness_for_itself(kind):
    unchecked, timely, late = Guarded(freshness="none"), Guarded(), Guarded()
    late.set_clock(NOW + 100)
    verdicts = [router.verdict(signed(kind)) for router in (unchecked, timely, late)]
    assert verdicts == ["accepted", "accepted", "stale"]


def test_each_receiver_accepts_a_hello_once():
    routers = [Guarded(), Guarded()] * 2
    assert [each.verdict(signed(HELLO)) for each in routers] == ["accepted"] * 2 + ["replay"] * 2
