"""`olsrv2 run` on a node, driven as an operator would: by its file, signals and control socket."""

import json
import socket
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Self

from olsrv2.errors import Failure
from olsrv2.files.toml_text import toml_text
from olsrv2.lab.node import Node
from olsrv2.lab.program import Program
from olsrv2.lab.waiting import wait_until

KEY_ID = "k1"
KEY = b"a key for the lab and no real mesh"


class Daemon:
    """`config` holds tables of the configuration file, as dictionaries and lists.

    They are laid over a secured router on `radio0`: tables merge and lists replace.
    """

    program: Program

    def __init__(
        self,
        node: Node,
        config: Mapping[str, Any] | None = None,
        *,
        command: Sequence[str] = (sys.executable, "-m", "olsrv2"),
    ) -> None:
        self.node = node
        self.command = command
        self.config_path = node.directory / "olsrv2.toml"
        self.socket_path = node.directory / "control"
        self.configure(config or {})

    def configure(self, config: Mapping[str, Any]) -> None:
        """Rewrite the configuration file."""
        document: dict[str, Any] = {
            "router": {"state_dir": str(self.node.directory / "state")},
            "control": {"socket": str(self.socket_path)},
            "interface": [{"name": "radio0"}],
            "security": {"key": [{"id": KEY_ID, "hex": KEY.hex()}]},
        }
        for name, value in config.items():
            document[name] = document.get(name, {}) | value if isinstance(value, dict) else value
        self.config_path.touch(mode=0o600)
        self.config_path.write_text(toml_text(document))

    def reload(self, config: Mapping[str, Any]) -> None:
        """Rewrite the configuration file, and have the running router take it."""
        self.configure(config)
        if error := self.request({"reload": None}).get("error"):
            raise Failure(f"the router on {self.node.name} refused to reload: {error}")

    def start(self) -> Self:
        """Return at once, so that many can start together; `wait_ready` waits."""
        self.program = self.node.start([*self.command, "run", "-c", str(self.config_path)])
        return self

    def wait_ready(self, timeout: float = 30) -> Self:
        wait_until(self._answers, f"{self.node.name}'s control socket", timeout)
        return self

    def check_running(self) -> None:
        if not self.program.running:
            last_line = self.program.log().strip().rpartition("\n")[2]
            raise Failure(
                f"the router on {self.node.name} has exited with status {self.program.wait()}; "
                f"its last line was {last_line!r}"
            )

    def request(self, request: Mapping[str, Any]) -> Any:
        with socket.socket(socket.AF_UNIX) as sock:
            sock.settimeout(10)
            sock.connect(str(self.socket_path))
            sock.sendall(json.dumps(request).encode() + b"\n")
            with sock.makefile("rb") as stream:
                line = stream.readline()
        if not line:
            raise ConnectionResetError(f"{self.node.name} hung up without an answer")
        return json.loads(line)

    def show(self, what: str) -> Any:
        """What `olsrv2 show WHAT --json` prints, without the cost of a process."""
        return self.request({"show": what})["result"]

    def refusals(self) -> Counter[str]:
        """Refused messages by reason."""
        return Counter(self.show("security")["refused"])

    def _answers(self) -> bool:
        self.check_running()
        try:
            self.show("routes")
        except (FileNotFoundError, ConnectionError):
            return False
        return True
