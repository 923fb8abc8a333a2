"""Waiting for a condition instead of for a guessed time."""

import time
from collections.abc import Callable
from typing import TypeVar

from olsrv2.errors import Failure

T = TypeVar("T")


class TimedOut(Failure):
    """Something expected did not happen in time."""


def wait_until(
    condition: Callable[[], T | None], what: str, timeout: float = 30, interval: float = 0.1
) -> T:
    """Return the first true result of `condition`."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimedOut(f"waited {timeout:g} s in vain for {what}")
        time.sleep(interval)
    return result
