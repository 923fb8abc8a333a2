"""Printing a screen to a terminal or a pipe, either once or every second."""

import os
import shutil
import signal
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TypeAlias

import click

from olsrv2.cli.screens.tables import BAD, paragraph
from olsrv2.errors import BadInput, Failure

Screen: TypeAlias = Callable[[int], Iterable[str]]
"""A function that takes the width in columns, and returns the lines."""

_USUAL_WIDTH = 80
_NARROWEST = 40
_INTERVAL = 1.0

# Switch to the alternate screen, hide the cursor and stop wrapping; and undo all three.
_ENTER, _LEAVE = "\x1b[?1049h\x1b[?25l\x1b[?7l", "\x1b[?7h\x1b[?25h\x1b[?1049l"
_HOME, _CLEAR_LINE, _CLEAR_BELOW = "\x1b[H", "\x1b[2K", "\x1b[J"


def _is_terminal() -> bool:
    return sys.stdout.isatty() and os.environ.get("TERM") != "dumb"


def _has_colour() -> bool:
    return _is_terminal() and not os.environ.get("NO_COLOR")


def _width() -> int:
    return max(shutil.get_terminal_size().columns, _NARROWEST) if _is_terminal() else _USUAL_WIDTH


def print_once(screen: Screen) -> None:
    click.echo("\n".join(screen(_width())), color=_has_colour())


def watch(screen: Screen, title: str, *, as_json: bool) -> None:
    """Print the screen every second, until the user interrupts it."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        if _is_terminal() and not as_json:
            _redraw(screen, title)
        while True:
            print_once(screen)
            if not as_json:
                click.echo()
            time.sleep(_INTERVAL)


def _redraw(screen: Screen, title: str) -> None:
    try:
        click.echo(_ENTER, nl=False, color=True)
        while True:
            lines = [f"{time.strftime('%H:%M:%S')}  {title}  (Ctrl-C ends)", "", *_frame(screen)]
            height = shutil.get_terminal_size().lines
            if len(lines) > height:
                lines[height - 1 :] = [f"... and {len(lines) - height + 1:,} more lines"]
            if not _has_colour():
                lines = list(map(click.unstyle, lines))
            text = "\n".join(_CLEAR_LINE + line for line in lines)
            below = f"\n{_CLEAR_BELOW}" if len(lines) < height else ""
            click.echo(_HOME + text + below, nl=False, color=True)
            time.sleep(_INTERVAL)
    finally:
        click.echo(_LEAVE, nl=False, color=True)


def _frame(screen: Screen) -> list[str]:
    try:
        return list(screen(_width()))
    except BadInput:
        raise
    except Failure as error:  # a restart, or a route that is yet to come, is worth watching too
        return list(paragraph(str(error), _width(), colour=BAD))
