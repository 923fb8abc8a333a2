"""Where a message's TLVs lie, worked out once for all messages that are laid out alike.

Nearly all messages in a mesh have one of a few layouts: the same TLVs in the same order, with only
their values differing. Masking out the values and comparing what is left recognises a layout in
one step, where parsing it takes one for each field.
"""

from rfc5444.reader import read_tlv_block

# Anyone can send us new layouts, which then cost little more than parsing would.
_MOST_KINDS = 256
_MOST_OF_A_KIND = 4
_LARGEST_REMEMBERED = 512

_known: dict[tuple[int, int], list["Layout"]] = {}


class Layout:
    """All positions count from the start of the message."""

    def __init__(self, data: bytes, start: int) -> None:
        tlvs, self._bounds = read_tlv_block(data, start)
        self.end = self._bounds[-1]
        self.slots = [
            (tlv.type, tlv.ext, slice(after - len(tlv.value), after))
            for tlv, after in zip(tlvs, self._bounds[1:], strict=True)
        ]
        self.values_of: dict[tuple[int, int], list[slice]] = {}
        mask = bytearray(b"\xff" * self.end)
        for tlv_type, ext, value in self.slots:
            self.values_of.setdefault((tlv_type, ext), []).append(value)
            mask[value] = bytes(value.stop - value.start)
        self._mask = int.from_bytes(mask[start:])
        self._pattern = int.from_bytes(data[start : self.end]) & self._mask
        self._selections: dict[tuple[tuple[int, ...], bool], list[slice]] = {}

    def select(self, types: tuple[int, ...], wanted: bool) -> list[slice]:
        """The TLVs that are, or are not, of some types, in as few slices as may be."""
        pieces = self._selections.get((types, wanted))
        if pieces is None:
            pieces = self._selections[types, wanted] = []
            for i, (tlv_type, _, _) in enumerate(self.slots):
                if (tlv_type in types) == wanted:
                    adjoins = pieces and pieces[-1].stop == self._bounds[i]
                    start = pieces.pop().start if adjoins else self._bounds[i]
                    pieces.append(slice(start, self._bounds[i + 1]))
        return pieces


def layout_of(data: bytes, start: int) -> Layout:
    """For the TLV Block at `start`, whose length field is there. Raises `Malformed`."""
    end = start + 2 + (data[start] << 8 | data[start + 1])
    if end > len(data) or end > _LARGEST_REMEMBERED:
        return Layout(data, start)
    block = int.from_bytes(data[start:end])
    alike = _known.get((start, end), [])
    for layout in alike:
        if block & layout._mask == layout._pattern:
            return layout
    layout = Layout(data, start)
    if len(_known) >= _MOST_KINDS:
        _known.clear()
    _known[start, end] = [layout, *alike][:_MOST_OF_A_KIND]
    return layout
