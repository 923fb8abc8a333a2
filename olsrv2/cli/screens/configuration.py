"""The configuration in force, as TOML."""

from collections.abc import Iterator
from datetime import datetime

from olsrv2.files.text import printable
from olsrv2.files.toml_text import toml_lines
from olsrv2.reports.diagnosis import Report

_KEY_DATES = ("sign_from", "sign_until", "accept_from", "accept_until")


def configuration(report: Report, width: int) -> Iterator[str]:
    yield "# The configuration in force, with its defaults and without secrets. It was read from:"
    yield from (f"#   {printable(file)}" for file in report["files"])
    if report["on_trial"]:
        yield "# It is on trial: run `olsrv2 confirm` to keep it."
    tables = {name: table for name, table in report.items() if name not in ("files", "on_trial")}
    keys = [_with_dates(key) for key in report["security"]["key"]]
    yield from toml_lines(tables | {"security": report["security"] | {"key": keys}})


def _with_dates(key: Report) -> Report:
    """JSON has carried them as text."""
    return key | {name: datetime.fromisoformat(key[name]) for name in _KEY_DATES if key[name]}
