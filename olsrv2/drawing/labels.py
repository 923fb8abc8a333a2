"""The labels of a mesh's picture: how each is shortened, and which of them there is room for."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from olsrv2.drawing.layout import Point

_LONGEST = 20
_CHARACTER_WIDTH = 0.6  # an estimate, in font sizes, since the reader's browser chooses the font
_LINE_HEIGHT = 1.1


class Label(NamedTuple):
    text: str
    shift: float
    """How many font sizes it stands to the right of its node, so as to stay inside the picture."""
    is_covered: bool
    """Whether it would run into an earlier label."""


def place_labels(
    names: Sequence[str], points: Sequence[Point], font_size: float, width: float
) -> Iterator[Label]:
    taken: list[tuple[float, float, float]] = []
    for name, (x, y) in zip(names, points, strict=True):
        text = shortened(name)
        half = len(text) * font_size * _CHARACTER_WIDTH / 2
        middle = min(max(x, half), width - half)
        is_covered = any(
            abs(middle - other_middle) < half + other_half
            and abs(y - other_y) < font_size * _LINE_HEIGHT
            for other_middle, other_y, other_half in taken
        )
        if not is_covered:
            taken.append((middle, y, half))
        yield Label(text, (middle - x) / font_size, is_covered)


def shortened(name: str) -> str:
    """IPv6 addresses and numbered names differ at their ends, so the end is always kept."""
    if len(name) <= _LONGEST:
        return name
    start = 0 if ":" in name else _LONGEST // 2
    return f"{name[:start]}…{name[start + 1 - _LONGEST :]}"
