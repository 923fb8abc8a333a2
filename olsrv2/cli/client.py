"""Asking the running router, through its control socket."""

import json
import socket
from pathlib import Path
from typing import Any

from olsrv2.config.drop_ins import control_socket
from olsrv2.errors import BadInput, Failure

_TIMEOUT = 10.0


def ask(config_path: Path | None, command: str, argument: object) -> Any:
    path = control_socket(config_path)
    try:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(_TIMEOUT)
            connection.connect(str(path))
            connection.sendall(json.dumps({command: argument}).encode() + b"\n")
            reply = json.loads(connection.makefile("rb").readline())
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
        raise (BadInput if reply["status"] == BadInput.exit_status else Failure)(reply["error"])
    return reply["result"]
