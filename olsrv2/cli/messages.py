"""A command's lines for people. Warnings and errors are each one line on standard error."""

import click

from olsrv2.daemon.journal import stderr_is_journal
from olsrv2.files.text import printable

_ERROR, _WARNING = "<3>", "<4>"  # sd-daemon(3)


def say(line: str) -> None:
    click.echo(printable(line))


def warn(problem: str) -> None:
    _complain(_WARNING, f"warning: {problem}")


def print_error(problem: str) -> None:
    _complain(_ERROR, problem)


def _complain(level: str, text: str) -> None:
    click.echo(f"{level if stderr_is_journal() else ''}olsrv2: {printable(text)}", err=True)
