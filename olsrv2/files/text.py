"""Reading text files as people save them: with a byte-order mark, in UTF-16, with CRLF."""

import codecs
import re
from pathlib import Path

from olsrv2.errors import BadInput

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(start: bytes) -> str:
    """The encoding that a file's first four octets show."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # No text has a NUL, but an ASCII character in UTF-16 has.
    if len(start) >= 2 and start[:2].count(0) == 1:
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8"


def read_text(path: Path, limit: int) -> str:
    """The text with plain line ends. `limit` is in octets."""
    return decode_text(read_octets(path, limit), path)


def read_octets(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise BadInput(f"{path}: cannot read it: {error.strerror}") from None
    except ValueError:
        raise BadInput(f"{str(path)!r} is not a possible file name") from None
    if len(data) > limit:
        raise BadInput(f"{path}: larger than the limit of {limit // 1024} KiB")
    return data


def decode_text(data: bytes, path: Path) -> str:
    try:
        text = data.decode(encoding_of(data[:4]))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise BadInput(f"{path}: line {line} is not UTF-8 or UTF-16: save it as UTF-8") from None
    return re.sub(r"\r+\n?", lambda end: "\n" if end[0][-1] == "\n" else "\n" * len(end[0]), text)


def parse_hex(text: str) -> bytes:
    """Hex digits in either case, spaces, colons and 0x aside. Raises `ValueError` without them."""
    groups = re.sub(r"\b0[xX]|[:\ufeff]", " ", text).split()
    digits = "".join(groups)
    if not re.fullmatch(r"[0-9a-fA-F]*", digits):
        raise ValueError("has a character that is not a hex digit")
    if len(digits) % 2:
        raise ValueError("has an odd number of hex digits")
    if any(len(group) == 1 for group in groups):  # "8 0" could be 08 00 or 80
        raise ValueError("has a lone hex digit: write two for each octet")
    return bytes.fromhex(digits)


def printable(text: str) -> str:
    """Escape what could end a line or steer a terminal: peers and users choose some of our text."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
