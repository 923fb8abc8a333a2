"""Whether ICVs are right. A recording is judged whatever its age, so time plays no part."""

from pathlib import Path
from typing import Literal, NamedTuple

from olsrv2.config.drop_ins import merged, read_parts
from olsrv2.config.loader import parse_config
from olsrv2.config.origins import Origins
from olsrv2.config.profiles import profile_of
from rfc5444.address import Address, host
from rfc5444.raw import RawMessage, RawPacket
from rfc5444.refusals import Refused
from security.icv import ICV, verify
from security.keys import Key, KeysInForce
from security.layer import HELLO
from security.policy import Policy
from security.reasons import UnknownKey, Unsigned


class Verdict(NamedTuple):
    icv: Literal["valid", "invalid", "unknown-key", "absent"]
    detail: str = ""


NO_SOURCE = Verdict(
    "unknown-key",  # of the four verdicts, the one that says neither right nor wrong
    "it covers the IP source address, which hex text lacks; give --source ADDRESS",
)

_ANY_SOURCE = host(bytes(4))


def load_policy(path: Path) -> Policy:
    """Only `[security]` and the profile are read, so a file with nothing but keys will do."""
    parts = read_parts(path)
    whole = merged(parts)
    table = {"security": whole.get("security", {}), "router": {"profile": profile_of(whole).name}}
    with Origins(parts).locating():
        return parse_config(table, path.absolute().parent, str(path), ["unused"]).security


class Verifier:
    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        timeless = [Key(key.secret, key.id, key.algorithm) for key in policy.keys]
        self._keys = KeysInForce(timeless, 0.0)

    def judge(self, signed: RawMessage | RawPacket, source: Address | None) -> Verdict:
        if isinstance(signed, RawMessage) and signed.type != HELLO:  # RFC 7183 §6.1
            return self._verify(signed, None)
        verdict = self._verify(signed, source or _ANY_SOURCE)
        # A missing ICV or an unknown key can be reported without knowing the source address.
        return NO_SOURCE if source is None and verdict.icv in ("valid", "invalid") else verdict

    def _verify(self, signed: RawMessage | RawPacket, source: Address | None) -> Verdict:
        try:
            keys = verify(signed, source, self._keys, self.policy)
        except Unsigned as refusal:
            has_icv = any(tlv.type == ICV for tlv in signed.tlvs)
            return Verdict("absent", str(refusal) if has_icv else "")
        except UnknownKey as refusal:
            return Verdict("unknown-key", str(refusal))
        except Refused as refusal:
            return Verdict("invalid", str(refusal))
        return Verdict("valid", ", ".join(f"key id {key.id.decode()!r}" for key in keys if key.id))
