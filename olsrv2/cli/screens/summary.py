"""The one screen of a bare `olsrv2 show`."""

from collections.abc import Iterator, Sequence

from olsrv2.cli.screens.tables import BAD, DOUBTFUL, GOOD, coloured, paragraph
from olsrv2.reports.diagnosis import Problem, Reports, facts, problems, verdict

_SCREEN = 22  # with the command above it and a prompt below
_COLOURS = {"good": GOOD, "doubtful": DOUBTFUL, "bad": BAD}


def summary(reports: Reports, width: int) -> Iterator[str]:
    found = problems(reports)
    headline, tone = verdict(reports, found)
    lines = [coloured(f"{headline}.", _COLOURS[tone])]
    for head, words in facts(reports):
        lines += paragraph(words, width, f"  {head:<12}")
    yield from lines
    if found:
        yield ""
        yield from _fitting(found, width, _SCREEN - len(lines) - 1)


def _fitting(found: Sequence[Problem], width: int, room: int) -> list[str]:
    """Fit the problems into `room` lines. Advice is dropped first, then the last problems."""
    causes = [
        list(paragraph(p.what_and_age, width, "! ", BAD if p.grave else DOUBTFUL)) for p in found
    ]
    advice = [list(paragraph(problem.advice, width, "    ")) for problem in found]
    if sum(map(len, causes + advice)) <= room:
        return [line for cause, todo in zip(causes, advice, strict=True) for line in cause + todo]
    while sum(map(len, causes + advice)) >= room and len(causes) > 1:
        (advice or causes).pop()
    advice += [[]] * (len(causes) - len(advice))
    lines = [line for cause, todo in zip(causes, advice, strict=True) for line in cause + todo]
    more = f"And {len(found) - len(causes)} more. " if len(causes) < len(found) else ""
    return [*lines, f"{more}See `olsrv2 show security` and `olsrv2 show neighbors`."]
