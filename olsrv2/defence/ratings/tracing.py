"""Reporting the path that a TC took (CSS-OLSR's complete path messages, §5 and §5.1 step vi).

A relay may not change a TC, so the path cannot be recorded on the way out. Instead, each router
remembers which neighbour it got the TC from. A report then travels back hop by hop, and each hop
signs its part. A router passes on only the first report for each TC.
"""

from collections.abc import Callable
from typing import NamedTuple

from olsrv2.defence.ratings.context import RatingContext
from olsrv2.defence.ratings.wire import Hop, Path, path_tlv
from olsrv2.protocol.tuples import SymmetricNeighbor
from rfc5444.multiplexer import Arrival
from rfc5444.port import Port
from rfc5444.raw import RawMessage
from rfc5444.recent import Recent
from rfc5444.token_bucket import TokenBucket

_WITNESSES = 1.5  # expected, for each relay by a neighbour of the TC's originator
_REPORTS_A_SECOND = 20


class _ReverseHop(NamedTuple):
    port: Port
    previous: int
    is_used: bool = False


class Tracing:
    def __init__(self, context: RatingContext, mesh_size: Callable[[], int]) -> None:
        self._context = context
        self._mesh_size = mesh_size
        self._reverse_hops: Recent[tuple[int, int], _ReverseHop] = Recent(1024)
        self._reported: Recent[tuple[int, int, int], bool] = Recent(1024)
        self._bucket = TokenBucket(context.timeline, _REPORTS_A_SECOND, 2 * _REPORTS_A_SECOND)

    def copy_received(self, origin: int, message: RawMessage, arrival: Arrival) -> None:
        """Remember where another router's TC came from, and perhaps start a report."""
        context = self._context
        assert message.sequence_number is not None
        tc = (origin, message.sequence_number)
        is_first = self._reverse_hops.get(tc) is None
        if not is_first and message.hop_count != 1:
            return
        sender = context.sender_of(arrival)
        previous = context.serial_of(sender) if sender else None
        if not sender or not previous:
            return
        if is_first:
            self._reverse_hops.put(tc, _ReverseHop(arrival.port, previous))
        # The paper's probability. Algorithm 1 looks at two hops, so few reports come from further.
        if message.hop_count == 1:
            chance = _WITNESSES / max(_neighbor_count(sender) - 1, 1)
        else:
            chance = 1 / max(self._mesh_size(), 1) if message.hop_count else 0
        if self._is_first_from(tc, previous) and context.timeline.random.random() < chance:
            self._report(Path(*tc, previous, ()), arrival.port)

    def pass_on(self, path: Path) -> None:
        """Sign and pass on a report that is addressed to us, about another router's TC."""
        context, tc = self._context, (path.origin, path.sequence_number)
        back = self._reverse_hops.get(tc)
        # Our rating depends on the hop that we report, so we check it before we sign.
        if (
            back
            and not back.is_used
            and self._is_in_our_hellos(path.hops[0].serial)
            and all(hop.serial not in (back.previous, context.own_serial) for hop in path.hops)
            and self.is_signed(path, 0)
        ):
            self._reverse_hops.put(tc, back._replace(is_used=True))
            self._report(path._replace(addressee=back.previous), back.port)

    def is_signed(self, path: Path, index: int) -> bool:
        context, (serial, signature) = self._context, path.hops[index]
        previous = path.hops[index - 1].serial if index else path.addressee
        signer = context.certificates.get(serial)
        content = path.statement(context.family, serial, previous)
        return signer is not None and context.authorship.verifies(signer, content, signature)

    def _is_in_our_hellos(self, serial: int) -> bool:
        """Whether we list it as symmetric, under an address that is in its certificate."""
        context = self._context
        entry, certificate = context.by_serial().get(serial), context.certificates[serial]
        return (
            entry is not None
            and context.neighbors.claim(entry, in_tc=False) is not None
            and any(address in certificate.addresses for address in entry.neighbor.addresses)
        )

    def _is_first_from(self, tc: tuple[int, int], previous: int) -> bool:
        """True only once, so that replayed copies of a TC cannot make us sign more reports."""
        if self._reported.get((*tc, previous)):
            return False
        self._reported.put((*tc, previous), True)
        return True

    def _report(self, path: Path, port: Port) -> None:
        context = self._context
        if self._bucket.available and port in context.ports():
            self._bucket.spend(1)
            content = path.statement(context.family, context.own_serial, path.addressee)
            hop = Hop(context.own_serial, context.authorship.signature_of(content))
            context.send(path_tlv(path._replace(hops=(hop, *path.hops))), [port])
            context.counters["paths_sent"] += 1


def _neighbor_count(entry: SymmetricNeighbor) -> int:
    """How many neighbours its HELLOs list, including us. Each address counts as one."""
    return 1 + max(len(link.two_hops) for link, _ in entry.links)
