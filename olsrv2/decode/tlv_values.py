"""TLV values in words. Each reader raises `ValueError` for a value that it cannot explain."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from ipaddress import IPv4Address
from ipaddress import ip_address as parse_ip

from olsrv2.protocol import metric as link_metric
from olsrv2.protocol.extensions.source_tlvs import read_source_prefix
from olsrv2.protocol.extensions.tc_tlvs import EVEN_IF_EMPTY
from rfc5444.address import format_prefix
from rfc5444.times import decode_time, time_at

# RFC 7182 §13.11, §13.12
_HASHES = dict(enumerate(["no hash", "SHA-1", "SHA-224", "SHA-256", "SHA-384", "SHA-512"]))
_FUNCTIONS = dict(enumerate(["no cipher", "RSA", "DSA", "HMAC", "3DES", "AES", "ECDSA"]))

_METRIC_KINDS = {
    link_metric.INCOMING_LINK: "incoming link",
    link_metric.OUTGOING_LINK: "outgoing link",
    link_metric.INCOMING_NEIGHBOR: "incoming neighbour",
    link_metric.OUTGOING_NEIGHBOR: "outgoing neighbour",
}
_UNSPECIFIED = 255  # RFC 7188 §4.3.3
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NTP_ERA_TO_POSIX = -2_208_988_800


def utc(seconds: float, precision: str = "seconds") -> str:
    try:
        moment = _EPOCH + timedelta(seconds=seconds)
    except OverflowError:
        return "outside the calendar"
    return moment.isoformat(timespec=precision).replace("+00:00", "Z")


def _sized(value: bytes, shortest: int, longest: int | None = None) -> bytes:
    if not shortest <= len(value) <= (longest or shortest):
        raise ValueError
    return value


def times(value: bytes) -> str:
    """RFC 5497 §6: times alternate with the hop counts up to which they hold."""
    farthest = time_at(value, 255)
    steps = zip(value[::2], value[1::2], strict=False)
    nearer = [f"{decode_time(code):.10g} s up to hop {hops}, " for code, hops in steps]
    return "".join(nearer) + f"{farthest:.10g} s" + (" beyond" if nearer else "")


def icv(value: bytes) -> str:
    """RFC 7182 §12.1."""
    hash_function, function, id_length = value[:3]
    key_id, data = _sized(value[3 : 3 + id_length], id_length), value[3 + id_length :]
    algorithm = (
        f"{_FUNCTIONS.get(function, f'function {function}')} "
        f"with {_HASHES.get(hash_function, f'hash {hash_function}')}"
    )
    key = f"key id {key_id.decode(errors='backslashreplace')!r}" if key_id else "no key id"
    return f"{algorithm}, {key}, {len(data)} octets {data.hex()}"


def unsigned(value: bytes) -> str:
    return str(int.from_bytes(_sized(value, 1, 16)))


def serial(value: bytes) -> str:
    """Eight octets are what `freshness = "handshake"` sends; `"counter"` sends fewer."""
    number = unsigned(value)
    return f"{number} (as a handshake's: {handshake_stamps(value)})" if len(value) == 8 else number


def handshake_stamps(value: bytes) -> str:
    return ", ".join(f"{each[:5].hex()} at {_ticks(each[5:])}" for each in records(value, 8))


def intervals(value: bytes) -> str:
    return ", ".join(
        f"{each[:5].hex()} from {_ticks(each[5:11])} for {_ticks(each[11:])}"
        for each in records(value, 14)
    )


def records(value: bytes, size: int) -> list[bytes]:
    return [_sized(value[at : at + size], size) for at in range(0, len(value) or 1, size)]


def _ticks(value: bytes) -> str:
    return f"{int.from_bytes(value) / 1024:.3f} s"


def signed(value: bytes) -> str:
    return str(int.from_bytes(_sized(value, 1, 16), signed=True))


def posix_time(value: bytes) -> str:
    seconds = int.from_bytes(_sized(value, 1, 8))
    return f"{seconds} s ({utc(seconds)})"


def ntp_time(value: bytes) -> str:
    return utc(int.from_bytes(_sized(value, 8)) / 2**32 + _NTP_ERA_TO_POSIX, "microseconds")


def willingness(value: bytes) -> str:
    """With several metric types there is a routing willingness for each (RFC 7722)."""
    flooding, *routing = (int(digit, 16) for digit in value.hex())
    return f"flooding {flooding}, routing {octets(bytes(routing))}"


def octets(value: bytes) -> str:
    return " ".join(map(str, _sized(value, 1, 256)))


def ansn(value: bytes) -> str:
    return f"ANSN {int.from_bytes(_sized(value, 2))}"


def ipv4_address(value: bytes) -> str:
    return str(IPv4Address(value))


def mac_address(value: bytes) -> str:
    return _sized(value, 6, 8).hex(":")


def part(value: bytes) -> str:
    index, count = divmod(int.from_bytes(_sized(value, 4)), 65536)
    return f"index {index}, count {count}"


def request(value: bytes) -> str:
    if value == EVEN_IF_EMPTY:
        return "asks every router to send its TC, even an empty one"
    _sized(value, 0)
    return "asks every router to send its TC"


def resumed(value: bytes) -> str:
    _sized(value, 0)
    return "a link is back after a moment"


def metric(value: bytes) -> str:
    kinds, number = link_metric.read_metric(_sized(value, 2))
    names = [name for kind, name in _METRIC_KINDS.items() if kinds & kind]
    return f"{number} ({', '.join(names) or 'of no kind'})"


def distance(value: bytes) -> str:
    return f"distance {octets(value)}"


def source_prefix(value: bytes) -> str:
    if prefix := read_source_prefix(value):
        return format_prefix(prefix)
    raise ValueError


def one_of(*names: str) -> Callable[[bytes], str]:
    known = dict(enumerate(names)) | {_UNSPECIFIED: "UNSPECIFIED"}

    def read(value: bytes) -> str:
        (number,) = value
        return known.get(number, f"unknown value {number}")

    return read


def bits(*names: str) -> Callable[[bytes], str]:
    """`names` start at the least significant bit."""

    def read(value: bytes) -> str:
        (number,) = value
        found = [name for place, name in enumerate(names) if number >> place & 1]
        if others := number >> len(names) << len(names):
            found.append(f"unknown bits {others:#04x}")
        return ", ".join(found) or "none"

    return read


def smf_priority(value: bytes) -> str:
    return f"priority {_sized(value, 1)[0] & 0x7F if value else 64}"


def smf_relay(value: bytes) -> str:
    return "relay" if any(octet & 0x80 for octet in _sized(value, 0, 1)) else "not a relay"


def multicast_mtu(value: bytes) -> str:
    size, hops = divmod(int.from_bytes(_sized(value, 3)), 0x100)
    return f"{size}, at a distance of {hops}"


def mtu(value: bytes) -> str:
    size, packet_size = divmod(int.from_bytes(_sized(value, 4)), 0x10000)
    return f"{size}, with max_packet_size {packet_size}"


def name(value: bytes) -> str:
    return repr(value.decode(errors="replace")) if value else "none"


def ip_address(value: bytes) -> str:
    return str(parse_ip(value))


def names_wanted(value: bytes) -> str:
    if not value:
        return "asks every router for its name"
    return "asks for the names of the originators with CRC " + ", ".join(
        each.hex() for each in records(value, 2)
    )
