"""Recognising a key after a restart without storing it, and telling which key is the newest."""

import hmac
import re
from collections.abc import Sequence
from functools import lru_cache

from olsrv2.profile.roster import Roster, SeenKey
from security.keys import Key

MOST_FORMER_KEYS = 64


@lru_cache(maxsize=256)
def fingerprint(key: Key) -> str:
    """An id can be used again for another secret. This reveals no more than an ICV does."""
    return hmac.digest(key.secret, b"olsrv2 key fingerprint" + key.selector, "sha256")[:6].hex()


def note_keys(roster: Roster, keys: Sequence[Key]) -> bool:
    """Record the keys of a configuration. Returns whether any is new."""
    ours = {fingerprint(key): key.id.decode() for key in keys}
    generation = 1 + max((each.generation for each in roster.keys.values()), default=0)
    added = {new: SeenKey(ours[new], generation) for new in ours if new not in roster.keys}
    roster.keys |= added
    for former in [each for each in roster.keys if each not in ours][:-MOST_FORMER_KEYS]:
        del roster.keys[former]
    return bool(added)


def newest_key(roster: Roster, keys: Sequence[Key]) -> Key | None:
    """The one that was added last. Among keys that came together, ids such as k1 and k2 decide,
    then the dates, and then the order in the configuration."""
    are_numbered = len({re.sub(rb"\d+", b"", key.id) for key in keys}) == 1

    def rank(key: Key) -> tuple[int, list[int], float]:
        seen = roster.keys.get(fingerprint(key))
        numbers = list(map(int, re.findall(rb"\d+", key.id))) if are_numbered else []
        return seen.generation if seen else 0, numbers, key.sign_from

    return max(reversed(keys), key=rank, default=None)
