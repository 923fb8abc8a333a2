"""The known routers and the events, as lines for people."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime

from olsrv2.cli.screens.tables import BAD, DOUBTFUL, GOOD, Styled, paragraph, table
from olsrv2.files.text import printable
from olsrv2.reports.diagnosis import Report, duration, some_of


def routers(report: Report, width: int) -> Iterator[str]:
    listed = report["routers"]
    if not listed:
        yield "no other router has been heard of: `olsrv2 show` says why"
        return
    rows = (
        (
            each["originator"],
            each["name"],
            Styled("reachable", GOOD) if each["reachable"] else Styled("missing", BAD),
            "now" if each["reachable"] else f"{duration(each['seconds_ago'])} ago",
            _keys(each["keys"]),
            each["originators"][1:],
        )
        for each in listed
    )
    yield from table("ROUTER,NAME,STATUS,LAST SEEN,KEYS,ALSO", rows, width)
    names = Counter(each["name"].casefold() for each in listed if each["name"])
    if shared := [name for name, routers in names.items() if routers > 1]:
        yield ""
        words = f"Several routers are named {some_of(shared)}: give each its own router.name."
        yield from paragraph(words, width, colour=DOUBTFUL)
    if not all(each["reachable"] for each in listed):
        yield ""
        yield from paragraph(
            "To stop counting a retired router, run `olsrv2 forget ROUTER`.", width
        )


def _keys(ids: list[str] | None) -> object:
    return "none" if ids == [] else [each or '""' for each in ids or ()]


def events(report: Report, width: int) -> Iterator[str]:
    for event in report["events"]:
        colour = {"warning": DOUBTFUL, "error": BAD}.get(event["severity"])
        yield from paragraph(event["text"], width, f"{_local_time(event)}  ", colour)


def event_line(event: Report) -> str:
    """As in the log."""
    return printable(f"{_local_time(event)} {event['severity']}: {event['text']}")


def _local_time(event: Report) -> str:
    return datetime.fromisoformat(event["time"]).astimezone().strftime("%Y-%m-%d %H:%M:%S")
