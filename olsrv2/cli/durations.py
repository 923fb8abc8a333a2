"""Options that take a time: a plain number, or one with units such as 90s, 5m or 1h30m."""

import re
from typing import Any

import click

DAY = 86_400

_SECONDS = {
    name: seconds
    for names, seconds in {
        "ms": 0.001,
        "s sec secs second seconds": 1,
        "m min mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "d day days": DAY,
        "w week weeks": 7 * DAY,
        "y year years": 365 * DAY,
    }.items()
    for name in names.split()
}
_TERM = r"([0-9]{1,12}(?:\.[0-9]{1,9})?) ?([a-z]+) ?"


class Duration(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """A plain number counts in `unit` seconds. `number` checks the result, in that unit."""

    name = "duration"

    def __init__(self, number: Any = click.FLOAT, unit: int = 1) -> None:
        self._number = number
        self._unit = unit

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        written = str(value).strip().lower()
        if re.fullmatch(f"(?:{_TERM})+", written):
            terms = re.findall(_TERM, written)
            # Where days are counted, "6m" is more likely months than minutes.
            units = [name for name in _SECONDS if self._unit < DAY or _SECONDS[name] >= DAY]
            if any(unit not in units for _, unit in terms):
                short = ", ".join(name for name in units if len(name) == 1)
                self.fail(f"{value!r} has a unit other than {short}.", param, ctx)
            amount = sum(float(count) * _SECONDS[unit] for count, unit in terms) / self._unit
            value = f"{amount:.15g}"
        return self._number.convert(value, param, ctx)
