"""Putting together a certificate or revocation list that did not fit one packet."""

from collections.abc import Hashable

from security.identity.directory import REVOCATION_LIST
from security.identity.wire import Piece

_MOST_UNFINISHED = 64
_MOST_PIECES = 1024


class Assembly:
    """Pieces that were lost are made up for by those of a later answer."""

    def __init__(self) -> None:
        self._unfinished: dict[tuple[Hashable, int, int], dict[int, bytes]] = {}

    def add(self, sender: Hashable, piece: Piece) -> bytes | None:
        """The whole, once it is complete. Senders are kept apart, lest one spoil another's."""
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
            # Certificates go first: anyone with the shared key can start those.
            oldest = min(self._unfinished, key=lambda each: each[1] == REVOCATION_LIST)
            del self._unfinished[oldest]
        return None
