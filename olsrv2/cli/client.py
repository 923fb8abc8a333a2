"""Asking the running router, through its control socket."""

import json
import socket
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from olsrv2.config.drop_ins import control_socket
from olsrv2.errors import BadInput, Failure

_TIMEOUT = 10.0


def ask(config_path: Path | None, command: str, argument: object) -> Any:
    with _asked(config_path, command, argument) as (result, _):
        return result


def follow(config_path: Path | None, command: str) -> Iterator[Any]:
    """What the router goes on sending after its answer."""
    with _asked(config_path, command, None) as (_, lines):
        for line in lines:
            if line.endswith(b"\n"):
                yield json.loads(line)
    raise Failure("the router has stopped: run this again once it is back")


@contextmanager
def _asked(
    config_path: Path | None, command: str, argument: object
) -> Iterator[tuple[Any, Iterable[bytes]]]:
    path = control_socket(config_path)
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as lines:
        try:
            connection.settimeout(_TIMEOUT)
            connection.connect(str(path))
            connection.sendall(json.dumps({command: argument}).encode() + b"\n")
            reply = json.loads(lines.readline())
        except (FileNotFoundError, ConnectionRefusedError):
            moved = "; changing control.socket needs a restart" if command == "reload" else ""
            raise Failure(
                f"no router is running on {path}: start `olsrv2 run`, or give -c FILE{moved}"
            ) from None
        except PermissionError:
            raise Failure(f"{path} is for the router's user and root: use sudo") from None
        except (OSError, ValueError) as error:
            raise Failure(f"no answer from the router on {path} ({error}): see its log") from None
        if "error" in reply:
            is_bad_input = reply["status"] == BadInput.exit_status
            raise (BadInput if is_bad_input else Failure)(reply["error"])
        connection.settimeout(None)
        yield reply["result"], lines
