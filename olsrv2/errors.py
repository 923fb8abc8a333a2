"""Errors that end a command with one line on stderr, which names the cause and the fix."""


class Failure(Exception):
    """The call was right, but the job could not be done."""

    exit_status = 1


class BadInput(Failure):
    """A wrong call or a bad file."""

    exit_status = 2
