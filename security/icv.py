"""Making and verifying ICV TLVs (RFC 7182 §12; RFC 7183 §6.3 step 2, §6.3.2)."""

from collections.abc import Callable, Sequence

from rfc5444.address import Address
from rfc5444.elements import Tlv
from rfc5444.raw import RawMessage
from rfc5444.refusals import Refused
from security.keys import Key, KeysInForce, Mac
from security.policy import Policy
from security.reasons import DuplicateIcv, OtherDialect, ShortIcv, UnknownKey, Unsigned, WrongKey

ICV = 5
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
    values = [tlv.value for tlv in tlvs if tlv.type == ICV and tlv.ext == ext]
    return _verify_values(values, content, source, keys, policy)


def verify_message(
    message: RawMessage, source: Address | None, keys: KeysInForce, policy: Policy
) -> list[Key]:
    """As `verify`, without taking the other TLVs apart."""
    values = message.values(ICV, _CONTENT_ONLY if source is None else _WITH_SOURCE)
    return _verify_values(values, message.hopless_without, source, keys, policy)


def _verify_values(
    values: list[bytes],
    content: Callable[[int], bytes],
    source: Address | None,
    keys: KeysInForce,
    policy: Policy,
) -> list[Key]:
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
    raise failure or _none_for_us(list(offered), source, keys)


def _mismatch(
    mac: Mac, icv: bytes, content: bytes, source: Address | None, policy: Policy
) -> Refused:
    other = "oonf" if policy.icv_dialect == "rfc" else "rfc"
    if source is not None and mac.verifies(source_field(source, other), content, icv):
        return OtherDialect(f'right key, but the sender uses icv_dialect = "{other}"')
    return WrongKey(f"wrong key for {_describe(mac.selector)}, or altered on the way")


def _none_for_us(selectors: list[bytes], source: Address | None, keys: KeysInForce) -> Refused:
    if not selectors:
        ext = _CONTENT_ONLY if source is None else _WITH_SOURCE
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
