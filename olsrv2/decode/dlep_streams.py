"""From the TCP segments of DLEP sessions to whole messages, in bounded memory."""

import struct
from collections.abc import Hashable, Iterator

from attrs import define, evolve, field

from olsrv2.decode.fragments import Assembled
from olsrv2.decode.records import Recorded
from olsrv2.radio.dlep.wire import PORT, MessageStream

_MAX_STREAMS = 256
_SHORTEST_HEADER = 20
_SYN = 0x02
_TLS_RECORDS = {bytes([content_type, 3]) for content_type in range(20, 24)}


@define
class _Stream:
    next_sequence: int
    messages: MessageStream = field(factory=MessageStream)
    last: Recorded | None = None
    is_encrypted: bool = False

    def abandon(self, reason: str) -> Iterator[Recorded]:
        if self.last and self.messages.unfinished:
            yield evolve(self.last, data=bytes(self.messages.unfinished), missing=reason)
        self.messages = MessageStream()


class DlepStreams:
    """A segment comes out with the messages that it completes. Repeated octets are dropped."""

    def __init__(self) -> None:
        self._streams: dict[Hashable, _Stream] = {}

    def add(self, assembled: Assembled) -> Iterator[Recorded]:
        frame, packet, _ = assembled
        if len(packet.payload) < _SHORTEST_HEADER:
            return
        *ports, sequence, words, flags = struct.unpack_from("!HHI4xBB", packet.payload)
        header = 4 * (words >> 4)
        if PORT not in ports or header < _SHORTEST_HEADER:
            return
        key = (packet.source, packet.destination, *ports)
        if flags & _SYN or key not in self._streams:
            sequence += bool(flags & _SYN)
            yield from self._close(key)
            self._streams[key] = _Stream(sequence)
            if len(self._streams) > _MAX_STREAMS:
                yield from self._close(next(iter(self._streams)))
        if packet.length > header:
            place = Recorded(
                data=packet.payload[header:],
                frame=frame.number,
                time=frame.time,
                source=packet.source,
                destination=packet.destination,
                tcp_port=PORT,
            )
            yield from _continue(self._streams[key], sequence, packet.length - header, place)

    def finish(self) -> Iterator[Recorded]:
        for key in list(self._streams):
            yield from self._close(key)

    def _close(self, key: Hashable) -> Iterator[Recorded]:
        if stream := self._streams.pop(key, None):
            yield from stream.abandon("the rest of the message is not in the capture")


def _continue(stream: _Stream, sequence: int, length: int, segment: Recorded) -> Iterator[Recorded]:
    repeated = (stream.next_sequence - sequence + 2**31) % 2**32 - 2**31
    if repeated >= length or stream.is_encrypted:
        return
    problem = None
    if repeated < 0:  # the best guess is that a message starts with the segment
        yield from stream.abandon("the rest of the message is not in the capture")
        problem = f"the capture lacks the {-repeated} octets before this segment"
    stream.next_sequence, stream.last = sequence + length, segment
    data = segment.data[max(repeated, 0) :]
    if not stream.messages.unfinished and data[:2] in _TLS_RECORDS:
        stream.is_encrypted = True
        yield evolve(segment, data=b"", missing="the session is encrypted with TLS")
        return
    whole = b"".join(message.encode() for message in stream.messages.feed(data))
    if len(segment.data) < length:
        stream.messages = MessageStream()
        problem = f"the capture holds only {len(segment.data)} of the segment's {length} octets"
    if whole or problem:
        yield evolve(segment, data=whole, missing=problem)
