"""Values over time, as one SVG element."""

from collections.abc import Iterator, Sequence
from math import ceil, floor, log10
from typing import NamedTuple

from olsrv2.drawing.layout import Point
from olsrv2.drawing.markup import as_text

_HEIGHT = 250
_LEFT, _RIGHT_MARGIN, _TOP, _BOTTOM = 48, 30, 34, 222

_STYLE = """
.chart{font:13px system-ui,sans-serif}
.chart text{fill:#4a5563}
.chart .grid{stroke:#e3e7ec}
.chart .mark{stroke:#c9302c;stroke-dasharray:3 3}
.chart .series{fill:none;stroke-linejoin:round}
"""


class Series(NamedTuple):
    name: str
    colour: str
    points: Sequence[Point]
    """Seconds and a value, neither negative."""
    width: float = 2.0


class Mark(NamedTuple):
    at: float
    words: str


def draw_chart(
    title: str, series: Sequence[Series], marks: Sequence[Mark] = (), width: int = 540
) -> str:
    right = width - _RIGHT_MARGIN
    end = max((at for each in series for at, _ in each.points), default=0) or 1
    highest = max([1, *(value for each in series for _, value in each.points)])
    step = max(1, _round_step(highest / 5))
    top = ceil(highest / step) * step

    def x(at: float) -> str:
        return f"{_LEFT + (right - _LEFT) * at / end:.1f}"

    def y(value: float) -> str:
        return f"{_BOTTOM - (_BOTTOM - _TOP) * value / top:.1f}"

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" class="chart" viewBox="0 0 {width} {_HEIGHT}" '
        f'role="img" aria-label="{as_text(title)}"><style>{_STYLE}</style>'
    ]
    for value in _ticks(step, top):
        parts.append(
            f'<path class="grid" d="M{_LEFT} {y(value)}H{right}"/>'
            f'<text x="{_LEFT - 6}" y="{y(value)}" dy="4" text-anchor="end">{_short(value)}</text>'
        )
    for at in _ticks(_round_step(end * 90 / width), end):
        parts.append(f'<text x="{x(at)}" y="{_BOTTOM + 20}" text-anchor="middle">{at:g} s</text>')
    for at, words in marks:
        if at <= end:
            line = f"M{x(at)} {_TOP - 6}V{_BOTTOM}"
            parts.append(
                f'<g><title>{as_text(words)}</title><path class="mark" d="{line}"/>'
                f'<path stroke="transparent" stroke-width="9" d="{line}"/></g>'
            )
    left = 4
    for name, colour, points, thickness in series:
        pen = f'class="series" stroke="{as_text(colour)}" stroke-width="{thickness}"'
        line = " ".join(f"{x(at)},{y(value)}" for at, value in points)
        parts.append(
            f'<polyline {pen} points="{line}"/><path {pen} d="M{left} 12h18"/>'
            f'<text x="{left + 24}" y="16">{as_text(name)}</text>'
        )
        left += 36 + 7 * len(name)
    return "\n".join([*parts, "</svg>"])


def _round_step(least: float) -> float:
    unit = 10.0 ** floor(log10(least))
    return next(factor * unit for factor in (1, 2, 5, 10) if factor * unit >= least)


def _ticks(step: float, end: float) -> Iterator[float]:
    return (index * step for index in range(int(end / step + 1e-9) + 1))


def _short(value: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value >= size:
            return f"{value / size:g}{suffix}"
    return f"{value:g}"
