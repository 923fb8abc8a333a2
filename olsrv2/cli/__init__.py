"""The `olsrv2` program. Each command is a module, imported only when it is called."""

import os
import sys
from importlib import import_module
from typing import ClassVar

import click

from olsrv2.cli.messages import print_error
from olsrv2.cli.spelling import ForgivingGroup, meant
from olsrv2.errors import Failure

_COMMANDS = (
    "run",
    "init",
    "export",
    "convert",
    "keygen",
    "ca",
    "check",
    "show",
    "health",
    "events",
    "forget",
    "reload",
    "confirm",
    "decode",
    "sim",
    "experiments",
    "attacks",
    "lab",
    "unit",
    "completion",
)


class _LazyGroup(ForgivingGroup):
    SYNONYMS: ClassVar = {
        "status": "show",
        "start": "run",
        "validate": "check",
        "genkey": "keygen",
        "simulate": "sim",
        "version": "--version",
    }

    def reworded(self, ctx: click.Context, args: list[str]) -> list[str]:
        args = super().reworded(ctx, args)
        if args[0] not in _COMMANDS and not args[0].startswith("-"):
            from olsrv2.cli.screens.reports import SCREENS

            if meant(args[0], SCREENS) in SCREENS:
                return ["show", *args]
        return args

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"olsrv2.cli.commands.{cmd_name}").command
        return command


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(None, "-V", "--version", package_name="olsrv2")
def _program() -> None:
    """A mesh routing daemon: OLSRv2 and NHDP, secured by RFC 7183."""


def main() -> None:
    sys.exit(_exit_status())


def _exit_status() -> int:
    try:
        status = _program.main(prog_name="olsrv2", standalone_mode=False)
        sys.stdout.flush()
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.UsageError as error:
        call = error.ctx.command_path if error.ctx else "olsrv2"
        return _fail(f"{' '.join(error.format_message().split())} See `{call} --help`.", 2)
    except click.Abort:
        return _fail("interrupted", 1)
    except Failure as error:
        return _fail(str(error), error.exit_status)
    except BrokenPipeError:  # the reader has seen enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(str(error), 1)
    return status if isinstance(status, int) else 0


def _fail(problem: str, status: int) -> int:
    print_error(problem)
    return status
