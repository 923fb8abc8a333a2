"""The `captured` target is worth running only while its inputs get past the signature checks."""

from tests.defence.rig import CERTIFICATES, HELLO, TC, counter
from tests.fuzz import captured


def test_repeated_inputs_are_each_verified_and_accepted():
    chain = captured.Chain()
    own = [seed for seed in captured.seeds() if seed[4:8] == chain.attacker.address[:4]]
    assert {HELLO, TC} <= {seed[0] for seed in own}
    signed = [seed for seed in own if seed[0] != CERTIFICATES]
    for seed in signed * 10:
        names = ("signatures_verified", "messages_received")
        before = [counter(chain.victim, name) for name in names]
        chain.play(seed)
        assert all(counter(chain.victim, n) > was for n, was in zip(names, before, strict=True))
    chain.check()
    assert not chain.victim.refusals()


def test_an_altered_proof_is_refused_for_what_it_claims():
    chain = captured.Chain()
    tc = next(s for s in captured.seeds() if s[0] == TC and s[4:8] == chain.attacker.address[:4])
    for at in range(len(tc) // 2, len(tc), 16):
        chain.play(tc[:at] + bytes([tc[at] ^ 1]) + tc[at + 1 :])
    assert "unproven-link" in chain.victim.refusals()
