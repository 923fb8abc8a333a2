"""Sending our own messages: splitting them to fit a packet, numbering them and signing them."""

from collections import OrderedDict
from collections.abc import Callable, Iterable

from olsrv2.inria.bases import Bases
from olsrv2.inria.checks import Checks
from olsrv2.inria.packets import MESSAGE_HEADER, PACKET_HEADER, Draft, Message
from olsrv2.protocol.extensions.stored_sequences import SequenceNumbers
from rfc5444.carrier import Carrier
from rfc5444.port import Port

_SENT_REMEMBERED = 4096


class Sender:
    def __init__(
        self, carrier: Carrier, checks: Checks, bases: Bases, numbers: SequenceNumbers
    ) -> None:
        self._carrier = carrier
        self._checks = checks
        self._bases = bases
        self._numbers = numbers
        self._sent: OrderedDict[int, None] = OrderedDict()

    def was_sent(self, message: Message) -> bool:
        """Whether this is an echo of one of our own recent messages."""
        return hash(message.hopless) in self._sent

    def send(
        self,
        kind: int,
        validity: float,
        write: Callable[[int], Iterable[bytes]],
        only: Port | None = None,
    ) -> None:
        """`write` is given the room for a body. Each body is signed by itself (RR-5893 §3.2.2)."""
        originator, carrier = self._bases.local.main_address, self._carrier
        ports = [only] if only else list(carrier.ports.values())
        if originator is None or not ports:
            return
        headers = PACKET_HEADER.size + MESSAGE_HEADER.size + self._checks.overhead(kind)
        for body in write(min(port.size for port in ports) - headers):
            draft = Draft(kind, validity, originator, body)
            sealed = list(self._checks.seal(draft, ports[0].source, self._numbers.advance))
            if not sealed:
                carrier.counters["messages_withheld"] += 1
            for message in sealed:
                self._sent[hash(Message(message).hopless)] = None
                if len(self._sent) > _SENT_REMEMBERED:
                    self._sent.popitem(last=False)
                for port in ports:
                    carrier.send(port, message)
