"""Making and verifying ICV TLVs (RFC 7182 §12; RFC 7183 §6.3 step 2, §6.3.2)."""

from collections.abc import Sequence

from rfc5444.address import Address
from rfc5444.elements import Tlv
from rfc5444.raw import RawMessage, RawPacket
from rfc5444.refusals import Refused
from security.keys import Key, KeysInForce, Mac
from security.policy import Policy
from security.reasons import DuplicateIcv, OtherDialect, ShortIcv, UnknownKey, Unsigned, WrongKey

ICV = 5
ICV_HEADER_OCTETS = 5
_CONTENT_ONLY = 1
_WITH_SOURCE = 2


def source_field(source: Address | None, dialect: str) -> bytes:
    """RFC 7182 §12.2.2. OONF's signing builds leave out the length octet."""
    if source is None:
        return b""
    octets = source[:-1]
    return octets if dialect == "oonf" else bytes((len(octets),)) + octets


def icv_tlvs(
    macs: Sequence[Mac], policy: Policy, content: bytes, source: Address | None
) -> list[Tlv]:
    """One ICV TLV for each key, covering `source` too unless that is None."""
    ext = _CONTENT_ONLY if source is None else _WITH_SOURCE
    covered = source_field(source, policy.icv_dialect)
    return [
        Tlv(ICV, ext, mac.selector + mac.compute(covered, content)[: policy.icv_length])
        for mac in macs
    ]


def verify(
    signed: RawMessage | RawPacket, source: Address | None, keys: KeysInForce, policy: Policy
) -> list[Key]:
    """Returns the accepted keys whose ICVs are right. Raises `Refused` if there are none."""
    ext = _CONTENT_ONLY if source is None else _WITH_SOURCE
    if isinstance(signed, RawMessage):
        values = signed.values(ICV, ext)
    else:
        values = [tlv.value for tlv in signed.tlvs if tlv.type == ICV and tlv.ext == ext]
    content = signed.hopless_without if isinstance(signed, RawMessage) else signed.without
    offered: dict[bytes, bytes | None] = {}
    for value in values:
        if len(value) >= 3:
            selector = value[: 3 + value[2]]
            offered[selector] = None if selector in offered else value[len(selector) :]
    valid = []
    failure: Refused | None = None
    for selector, icv in offered.items():
        mac = keys.accepted.get(selector)
        if mac is None:
            continue  # another deployment's key or algorithm
        if icv is None:
            failure = DuplicateIcv(f"more than one ICV for {_describe(selector)}")
        elif len(icv) < policy.min_icv_length:
            least = policy.min_icv_length
            failure = ShortIcv(f"ICV of {len(icv)} octets; min_icv_length is {least}")
        elif mac.verifies(source_field(source, policy.icv_dialect), content(ICV), icv):
            valid.append(mac.key)
        else:
            failure = _mismatch(mac, icv, content(ICV), source, policy)
    if valid:
        return valid
    raise failure or _no_known_key(list(offered), ext, keys)


def _mismatch(
    mac: Mac, icv: bytes, content: bytes, source: Address | None, policy: Policy
) -> Refused:
    other = "oonf" if policy.icv_dialect == "rfc" else "rfc"
    if source is not None and mac.verifies(source_field(source, other), content, icv):
        return OtherDialect(f'right key, but the sender uses icv_dialect = "{other}"')
    return WrongKey(f"wrong key for {_describe(mac.selector)}, or altered on the way")


def _no_known_key(selectors: list[bytes], ext: int, keys: KeysInForce) -> Refused:
    if not selectors:
        return Unsigned(f"no ICV with type extension {ext}")
    state = "not configured, or not with that algorithm"
    if selectors[0] in keys.not_accepted:
        state = "outside its accept period"
    return UnknownKey(f"{_describe(selectors[0])} is {state}")


def _describe(selector: bytes) -> str:
    key_id = selector[3:]
    if not key_id:
        return "the key without an id"
    return f"key id {key_id[:32].decode(errors='replace')!r}"
