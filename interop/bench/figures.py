"""One measured figure of ours, beside OONF's from the same run."""

from typing import NamedTuple


class Figure(NamedTuple):
    work: str
    unit: str
    ours: float
    oonf: float | None = None

    def __str__(self):
        line = f"{self.work:<58}{self.ours:>9.3g} {self.unit:<7}"
        if self.oonf:
            line += f"OONF {self.oonf:<8.3g} ratio {self.ours / self.oonf:.2f}"
        return line
