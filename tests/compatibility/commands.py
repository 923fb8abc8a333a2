"""The `olsrv2` command: calling it, and listing its commands, arguments and flags."""

import io
import re
import sys
from contextlib import redirect_stderr, redirect_stdout
from unittest.mock import patch

import click

import olsrv2.cli


class Failed(Exception):
    pass


def call(*arguments):
    """Returns what it printed. It runs in this process, because Python is slow to start."""
    out, err = io.StringIO(), io.StringIO()
    argv = patch.object(sys, "argv", ["olsrv2", *map(str, arguments)])
    with argv, redirect_stdout(out), redirect_stderr(err):
        try:
            olsrv2.cli.main()
        except SystemExit as ending:
            if ending.code:
                raise Failed(err.getvalue()) from None
    return out.getvalue()


def describe():
    (program,) = (each for each in vars(olsrv2.cli).values() if isinstance(each, click.Group))
    return dict(_describe(program, "olsrv2", None))


def still_serves(old, new):
    """What a command needs may only shrink, and what a parameter allows may only grow."""
    before, now = (set(re.findall(r"[^ ,]+", each)) - {"nothing"} for each in (old, new))
    return now <= before if "needs" in before else before <= now


def _describe(command, name, parent):
    context = command.context_class(command, parent, **command.context_settings)
    parameters = command.get_params(context)
    arguments = [each for each in parameters if isinstance(each, click.Argument)]
    labels = {each: [f"#{number}"] for number, each in enumerate(arguments, 1)}
    required = [labels.get(each, each.opts)[-1] for each in parameters if each.required]
    yield name, " ".join(["needs", *required]) if required else "needs nothing"
    for each in parameters:
        for label in labels.get(each) or each.opts + each.secondary_opts:
            yield f"{name} {label}", ", ".join(_allowed(each))
    if isinstance(command, click.Group):
        for word in command.list_commands(context):
            yield from _describe(command.get_command(context, word), f"{name} {word}", context)


def _allowed(parameter):
    yield "flag" if getattr(parameter, "is_flag", False) else "value"
    if parameter.multiple or parameter.nargs == -1:
        yield "repeated"
    yield from getattr(parameter.type, "choices", ())
