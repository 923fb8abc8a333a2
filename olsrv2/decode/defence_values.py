"""The values of link proofs and ratings, in words. Readers raise `ValueError` or `Refused`."""

from olsrv2.decode.tlv_values import records, utc
from olsrv2.defence.proofs.wire import read_statement
from olsrv2.defence.ratings.wire import read_path
from security.identity.wire import ECDSA_WITH_SHA256, read_piece

_SERIAL = 4
_SIGNATURE = 64


def signature(value: bytes) -> str:
    rest = value.removeprefix(ECDSA_WITH_SHA256)
    if rest == value or len(rest) != _SERIAL + _SIGNATURE:
        raise ValueError
    return f"ECDSA with SHA-256, by certificate {rest[:_SERIAL].hex()}, {rest[_SERIAL:].hex()}"


def list_number(value: bytes) -> str:
    (number,) = records(value, _SERIAL)
    return f"list {int.from_bytes(number)}"


def certificates(value: bytes) -> str:
    if not value:
        return "none"
    return ", ".join(f"certificate {each.hex()}" for each in records(value, _SERIAL))


def wanted(value: bytes) -> str:
    return ", ".join(_document(int.from_bytes(each)) for each in records(value, _SERIAL))


def piece(value: bytes) -> str:
    serial, total, offset, octets = read_piece(value)
    return f"{_document(serial)}, {len(octets)} of {total} octets from offset {offset}"


def _document(serial: int) -> str:
    return f"certificate {serial:08x}" if serial else "the revocation list"


def link_statement(value: bytes) -> str:
    statement = read_statement(value)
    if statement is None:
        raise ValueError
    return (
        f"{'SYMMETRIC' if statement.symmetric else 'HEARD'} with metric {statement.metric} "
        f"at {utc(statement.time)} for {statement.lifetime:g} s, "
        f"by certificate {statement.serial:08x}"
    )


def path(value: bytes) -> str:
    origin, sequence_number, addressee, hops = read_path(value)
    way = " > ".join(f"{serial:08x}" for serial in (addressee, *(hop.serial for hop in hops)))
    return f"TC {sequence_number} of certificate {origin:08x} went {way}"
