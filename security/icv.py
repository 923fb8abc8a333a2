"""Making and verifying ICV TLVs (RFC 7182 §12; RFC 7183 §6.3 step 2, §6.3.2)."""

from collections.abc import Callable, Sequence
from hmac import compare_digest

from rfc5444.address import Address
from rfc5444.elements import Tlv
from rfc5444.refusals import Refused
from security.keys import Key, KeysInForce, Mac
from security.policy import Policy
from security.reasons import DuplicateIcv, OtherDialect, ShortIcv, UnknownKey, Unsigned, WrongKey

ICV = 5
_CONTENT_ONLY = 1
_WITH_SOURCE = 2


def _source_field(source: Address | None, dialect: str) -> bytes:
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
    source_field = _source_field(source, policy.icv_dialect)
    return [
        Tlv(ICV, ext, mac.selector + mac.compute(source_field, content)[: policy.icv_length])
        for mac in macs
    ]


def verify(
    tlvs: Sequence[Tlv],
    content: Callable[[int], bytes],
    source: Address | None,
    keys: KeysInForce,
    policy: Policy,
) -> list[Key]:
    """The accepted keys whose ICVs are right; raises `Refused` if there are none.

    `content(ICV)` gives the received octets without their ICV TLVs.
    """
    ext = _CONTENT_ONLY if source is None else _WITH_SOURCE
    offered: dict[bytes, list[bytes]] = {}
    for tlv_type, tlv_ext, value in tlvs:
        if tlv_type == ICV and tlv_ext == ext and len(value) >= 3:
            data_at = 3 + value[2]
            offered.setdefault(value[:data_at], []).append(value[data_at:])
    if not offered:
        raise Unsigned(f"no ICV with type extension {ext}")
    valid = []
    failure: Refused | None = None
    for selector, icvs in offered.items():
        mac = keys.accepted.get(selector)
        if mac is None:
            continue  # another deployment's key or algorithm
        if len(icvs) > 1:
            failure = DuplicateIcv(f"{len(icvs)} ICVs for {_describe(selector)}")
            continue
        failure = _fault(mac, icvs[0], content(ICV), source, policy)
        if failure is None:
            valid.append(mac.key)
    if valid:
        return valid
    if failure is None:
        selector = next(iter(offered))
        state = "not configured, or not with that algorithm"
        if selector in keys.not_accepted:
            state = "outside its accept period"
        failure = UnknownKey(f"{_describe(selector)} is {state}")
    raise failure


def _fault(
    mac: Mac, icv: bytes, content: bytes, source: Address | None, policy: Policy
) -> Refused | None:
    def matches(dialect: str) -> bool:
        expected = mac.compute(_source_field(source, dialect), content)
        return compare_digest(expected[: len(icv)], icv)

    if len(icv) < policy.min_icv_length:
        return ShortIcv(f"ICV of {len(icv)} octets; min_icv_length is {policy.min_icv_length}")
    if matches(policy.icv_dialect):
        return None
    other = "oonf" if policy.icv_dialect == "rfc" else "rfc"
    if source is not None and matches(other):
        return OtherDialect(f'right key, but the sender uses icv_dialect = "{other}"')
    return WrongKey(f"wrong key for {_describe(mac.selector)}, or altered on the way")


def _describe(selector: bytes) -> str:
    key_id = selector[3:]
    if not key_id:
        return "the key without an id"
    return f"key id {key_id[:32].decode(errors='replace')!r}"
