"""Putting together a certificate or revocation list that did not fit one packet."""

from collections.abc import Hashable

from security.identity.directory import REVOCATION_LIST
from security.identity.wire import Piece

_MOST_UNFINISHED = 64
_MOST_PIECES = 1024


class Reassembly:
    """A piece that was lost can be filled in from a later answer."""

    def __init__(self) -> None:
        self._unfinished: dict[tuple[Hashable, int, int], dict[int, bytes]] = {}

    def add(self, sender: Hashable, piece: Piece) -> bytes | None:
        """Returns the whole once it is complete. Pieces from different senders are never mixed."""
        if len(piece.octets) == piece.total:
            return piece.octets
        key = (sender, piece.serial, piece.total)
        pieces = self._unfinished.pop(key, {})
        pieces[piece.offset] = piece.octets
        if sum(map(len, pieces.values())) >= piece.total:
            return b"".join(pieces[offset] for offset in sorted(pieces))
        if len(pieces) < _MOST_PIECES:
            self._unfinished[key] = pieces
        if len(self._unfinished) > _MOST_UNFINISHED:
            # Certificates are dropped first, because anyone with the shared key can send pieces.
            oldest = min(self._unfinished, key=lambda each: each[1] == REVOCATION_LIST)
            del self._unfinished[oldest]
        return None
