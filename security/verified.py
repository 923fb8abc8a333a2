"""The messages whose ICVs were found to be right, so that no copy costs a second computation.

Whether an ICV is right depends only on the octets, the source address, the accepted keys and a few
settings. Routers in one process that agree on the last two, as in a simulation, therefore share one
record. It says nothing of freshness, which each receiver checks for itself.
"""

from collections.abc import Callable, Hashable
from typing import NamedTuple
from weakref import WeakValueDictionary

from rfc5444.address import Address
from rfc5444.raw import RawMessage
from rfc5444.refusals import OverLimit
from security.icv import ICV, ICV_HEADER_OCTETS, verify
from security.keys import Key, KeysInForce
from security.policy import Policy

# Copies of a message arrive close together, so a small record is enough. Large messages are left
# out, because anyone can pad a valid one with ICVs for other keys.
MOST_REMEMBERED = 256
LARGEST_REMEMBERED = 1500

# No ICV covers other ICVs. Without a limit, an outsider could race each TC with a copy of 64 kB,
# and the whole network would relay that in fragments instead of the true one.
_MAX_UNVERIFIED_OCTETS = 1024


class Verified(NamedTuple):
    keys: list[Key]
    """The accepted keys whose ICVs are right."""
    stamp: int
    """The timestamp as it was sent."""


class MessageVerifier:
    def __init__(self, keys: KeysInForce, policy: Policy) -> None:
        self._keys = keys
        self._policy = policy
        self._known: dict[tuple[bytes, Address | None], Verified] = {}

    def verify(
        self, message: RawMessage, source: Address | None, read_stamp: Callable[[RawMessage], int]
    ) -> Verified:
        """`source` is None for a flooded message, whose ICV does not cover it. Raises `Refused`."""
        known, copy = self._known, (message.hopless, source)
        verified = known.get(copy)
        if verified is None:
            keys = verify(message, source, self._keys, self._policy)
            if source is None and len(message.data) > _MAX_UNVERIFIED_OCTETS:
                _check_padding(message, keys)
            verified = Verified(keys, read_stamp(message))
            if len(known) >= MOST_REMEMBERED:
                known.clear()
            if len(message.data) <= LARGEST_REMEMBERED:
                known[copy] = verified
        return verified


_verifiers: WeakValueDictionary[Hashable, MessageVerifier] = WeakValueDictionary()


def verifier_for(keys: KeysInForce, policy: Policy, method: type) -> MessageVerifier:
    """The same one for all callers whose verdicts on a message cannot differ.

    `method` is the class of the freshness method, which decides how a timestamp is read.
    """
    accepted = tuple(mac.key for mac in keys.accepted.values())
    # The keys outside their period count too, since a refusal names that as its cause.
    known = (accepted, frozenset(keys.not_accepted))
    terms = (known, policy.icv_dialect, policy.min_icv_length, method)
    return _verifiers.setdefault(terms, MessageVerifier(keys, policy))


def _check_padding(message: RawMessage, verified: list[Key]) -> None:
    ours = sum(ICV_HEADER_OCTETS + len(key.selector) + key.icv_length for key in verified)
    if len(message.tlv_octets((ICV,))) - ours > _MAX_UNVERIFIED_OCTETS:
        raise OverLimit(f"more than {_MAX_UNVERIFIED_OCTETS} octets of ICVs that do not verify")
