"""Putting IP fragments together in bounded memory."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

from olsrv2.decode.ip import Fragment, IpPacket
from olsrv2.decode.records import Frame

_MAX_DATAGRAMS = 64
_MAX_FRAGMENTS = 256
_LARGEST_DATAGRAM = 65535
_TIMEOUT = 60  # RFC 8200 §4.5; after it the sender may use the identification again


class Assembled(NamedTuple):
    frame: Frame
    """The last frame that added a fragment."""
    packet: IpPacket
    problem: str | None = None


class _Datagram:
    def __init__(self, frame: Frame, packet: IpPacket) -> None:
        self._began = frame.time
        self._frame = frame
        self._packet = packet
        self._pieces: dict[int, IpPacket] = {}
        self._length: int | None = None

    def expired(self, time: float | None) -> bool:
        return time is not None and self._began is not None and abs(time - self._began) > _TIMEOUT

    def add(self, frame: Frame, packet: IpPacket, fragment: Fragment) -> str | None:
        """Returns the reason if the fragment does not fit."""
        start, end = fragment.offset, fragment.offset + packet.length
        if self._pieces.get(start) == packet:
            return None  # a capture on several interfaces sees each frame more than once
        if end > _LARGEST_DATAGRAM or len(self._pieces) == _MAX_FRAGMENTS:
            return "IP fragments are too many or too long"
        if any(at < end and start < at + piece.length for at, piece in self._pieces.items()):
            return "IP fragments overlap"
        self._pieces[start] = packet
        self._frame = frame
        if not fragment.more:
            self._length = end
        return None

    def complete(self) -> bool:
        end = 0
        while end in self._pieces and self._pieces[end].length:
            end += self._pieces[end].length
        return end == self._length

    def assembled(self, problem: str | None) -> Assembled:
        """The octets up to the first that was not recorded."""
        payload = b""
        for at in sorted(self._pieces):
            if at == len(payload):
                payload += self._pieces[at].payload
        length = _LARGEST_DATAGRAM if self._length is None else self._length
        packet = self._packet._replace(length=length, payload=payload[:length], fragment=None)
        return Assembled(self._frame, packet, problem)


class Reassembly:
    """A datagram that cannot be completed still comes out, as far as it goes."""

    def __init__(self) -> None:
        self._waiting: dict[Hashable, _Datagram] = {}

    def add(self, frame: Frame, packet: IpPacket) -> Iterator[Assembled]:
        yield from self._give_up([k for k, d in self._waiting.items() if d.expired(frame.time)])
        fragment = packet.fragment
        if fragment is None:
            yield Assembled(frame, packet)
            return
        key = (frame.interface, *packet[:3], fragment.identification)
        datagram = self._waiting.setdefault(key, _Datagram(frame, packet))
        problem = datagram.add(frame, packet, fragment)
        if problem or datagram.complete():
            yield self._waiting.pop(key).assembled(problem)
        elif len(self._waiting) > _MAX_DATAGRAMS:
            yield from self._give_up([next(iter(self._waiting))])

    def finish(self) -> Iterator[Assembled]:
        return self._give_up(list(self._waiting))

    def _give_up(self, keys: list[Hashable]) -> Iterator[Assembled]:
        for key in keys:
            yield self._waiting.pop(key).assembled("an IP fragment is missing")
