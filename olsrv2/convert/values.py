"""OONF's kinds of value. Each reader raises `ValueError`, saying what it expects."""

import re
from collections.abc import Callable
from fractions import Fraction
from ipaddress import IPv4Network, IPv6Network, ip_network

from olsrv2.protocol.metric import MAXIMUM_METRIC, MINIMUM_METRIC

Network = IPv4Network | IPv6Network

_POWERS = {"": 0, "k": 1, "K": 1, "M": 2, "G": 3, "T": 4, "m": -1, "u": -2}
_NAMED_PREFIXES = {
    "any4": "0.0.0.0/0",
    "any6": "::/0",
    "linklocal4": "169.254.0.0/16",
    "linklocal6": "fe80::/10",
    "ula": "fc00::/7",
}


def _number(text: str) -> Fraction | None:
    """A decimal number, perhaps with an SI prefix: 1.5k is 1500, and 500m is a half."""
    match = re.fullmatch(r"([-+]?[0-9]{1,20}(?:\.[0-9]{0,20})?) ?([kKMGTmu]?)", text)
    return Fraction(match[1]) * Fraction(1000) ** _POWERS[match[2]] if match else None


def seconds(text: str) -> float:
    number = _number(text)
    if number is None or number < Fraction(1, 10):
        raise ValueError("must be 0.1 seconds or more, written like 2, 0.5 or 500m")
    return int(number) if number.denominator == 1 else float(round(number, 3))


def bitrate(text: str) -> int:
    number = _number(re.sub(r"(?i) ?bit/s$", "", text))
    if number is None or not 1 <= number <= 10**12:
        raise ValueError("must be bit/s, like 250k or 54M; to OONF a small m means a thousandth")
    return int(number)


def integer(least: int, most: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        number = _number(text)
        if number is None or number.denominator != 1 or not least <= number <= most:
            raise ValueError(f"needs a whole number from {least} to {most}")
        return int(number)

    return read


metric = integer(MINIMUM_METRIC, MAXIMUM_METRIC)


def boolean(text: str) -> bool:
    if text.lower() not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError("must be true or false")
    return text.lower() in ("true", "yes", "on", "1")


def prefix(text: str) -> Network:
    """OONF allows a netmask in place of the length, and ignores host bits."""
    written = _NAMED_PREFIXES.get(text.lower(), re.sub(r" ?/ ?| ", "/", text))
    try:
        if "%" not in written:
            return ip_network(written, strict=False)
    except ValueError:
        pass
    raise ValueError("needs an address or a prefix, like 192.168.7.0/24")


def address(text: str) -> str | None:
    """A dash stands for no address."""
    return None if text == "-" else str(prefix(text.partition("/")[0]).network_address)
