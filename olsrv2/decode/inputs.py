"""Opening a file or a pipe, and telling its format without seeking or waiting for its end."""

import io
import re
import sys
from collections.abc import Iterator
from typing import Any

from olsrv2.decode import hextext, pcap, pcapng
from olsrv2.decode.datagrams import manet_packets
from olsrv2.decode.records import Recorded, Warn
from olsrv2.errors import BadInput
from olsrv2.files.text import encoding_of

_COMPRESSED = {b"\x1f\x8b": "zcat", b"\xfd7zX": "xzcat", b"\x28\xb5\x2f\xfd": "zstdcat"}


class _Rewound(io.RawIOBase):
    """A file with its first octets put back."""

    def __init__(self, start: bytes, rest: io.FileIO) -> None:
        self._start = io.BytesIO(start)
        self._rest = rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int | None:
        return self._start.readinto(buffer) or self._rest.readinto(buffer)


def read_packets(name: str, warn: Warn) -> Iterator[Recorded]:
    """`name` is a path, or "-". Raises `BadInput` after the last packet that can be had."""
    where = "standard input" if name == "-" else name
    found = False
    try:
        with _open(name) as file:
            for packet in _by_format(file, lambda problem: warn(f"{where}: {problem}")):
                found = True
                yield packet
    except BadInput as error:
        raise BadInput(f"{where}: {error}") from None
    except OSError as error:
        raise BadInput(f"{where}: cannot read it: {error.strerror}") from None
    if not found:
        warn(f"{where}: no MANET packet (UDP port 269 or 698) or DLEP (port 854) in it")


def _open(name: str) -> io.FileIO:
    if name != "-":
        return io.FileIO(name)
    if sys.stdin is None:
        raise BadInput("is closed: give a file, or pipe a capture in")
    return io.FileIO(sys.stdin.fileno(), closefd=False)


def _by_format(file: io.FileIO, warn: Warn) -> Iterator[Recorded]:
    start = b""
    # The shortest packet's line has three octets, and a pipe may pause after it.
    while len(start) < 4 and not re.fullmatch(rb"\w\w\n", start) and (octet := file.read(1)):
        start += octet
    stream = io.BufferedReader(_Rewound(start, file))
    if start in pcap.MAGICS:
        return manet_packets(pcap.frames(stream, warn), warn)
    if start == pcapng.MAGIC:
        return manet_packets(pcapng.frames(stream, warn), warn)
    for magic, program in _COMPRESSED.items():
        if start.startswith(magic):
            raise BadInput(f"is compressed: use `{program} FILE | olsrv2 decode -`")
    # A comment may be in any code page.
    return hextext.packets(io.TextIOWrapper(stream, encoding_of(start), errors="replace"), warn)
