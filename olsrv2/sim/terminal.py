"""The progress bar and the text that people read."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from olsrv2.files.text import printable
from olsrv2.sim.results import Results
from olsrv2.sim.runs import Progress
from olsrv2.sim.summary import facts, seed_rows


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """On standard error, and only if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda part: None
        return
    from rich import console, progress

    with progress.Progress(console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Simulating", total=1)
        yield lambda part: bar.update(task, completed=part)


def summary_lines(outcome: Results) -> Iterator[str]:
    yield from aligned(facts(outcome), str.ljust)
    if "tables" in outcome:
        yield ""
        rows = [
            (name, other, *map(str, hop.values()))
            for name, table in outcome["tables"].items()
            for other, hop in table.items()
        ]
        yield from aligned([("ROUTER", "TO", "NEXT HOP", "METRIC", "HOPS"), *rows], str.ljust)


def seed_lines(outcomes: Sequence[Results]) -> Iterator[str]:
    return aligned(seed_rows(outcomes), str.rjust)


def aligned(rows: Iterable[Sequence[str]], pad: Callable[[str, int], str]) -> Iterator[str]:
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ("  ".join(map(pad, row, widths)).rstrip() for row in cells)
