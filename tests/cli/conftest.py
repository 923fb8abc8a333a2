import json
import socketserver
import sys
import threading
from typing import NamedTuple

import pytest

import olsrv2.cli
from olsrv2.errors import Failure
from olsrv2.reports.lazy import finish
from olsrv2.reports.paths import find_path
from olsrv2.reports.status import REPORTS


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def words(self):
        """However the lines were broken."""
        return " ".join(self.out.split())

    @property
    def rows(self):
        return [line.split() for line in self.out.splitlines()]


class _Control(socketserver.StreamRequestHandler):
    def handle(self):
        ((command, argument),) = json.loads(self.rfile.readline()).items()
        router = self.server.node.router
        try:
            is_path = command == "path"
            reply = {
                "result": finish(find_path(router, argument))
                if is_path
                else REPORTS[argument](router)
            }
        except Failure as error:
            reply = {"error": str(error), "status": error.exit_status}
        self.wfile.write(json.dumps(reply).encode() + b"\n")


@pytest.fixture
def configuration_of(tmp_path_factory):
    """Puts a router on virtual time behind a real control socket."""
    folder = tmp_path_factory.mktemp("c")
    (folder / "olsrv2.toml").write_text('[control]\nsocket = "s"')
    with socketserver.UnixStreamServer(str(folder / "s"), _Control) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()

        def serve(node):
            server.node = node
            return str(folder / "olsrv2.toml")

        yield serve
        server.shutdown()


@pytest.fixture
def clocks(monkeypatch, tmp_path_factory):
    """Stands in for /sys/class/rtc, with one clock, so that no test depends on this machine's."""
    folder = tmp_path_factory.mktemp("rtc")
    (folder / "rtc0").mkdir()
    monkeypatch.setattr("olsrv2.config.hardware_clock._CLOCKS", folder)
    return folder


@pytest.fixture
def call(monkeypatch, capsys, clocks):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["olsrv2", *arguments])
        with pytest.raises(SystemExit) as ending:
            olsrv2.cli.main()
        return Outcome(ending.value.code, *capsys.readouterr())

    return call


@pytest.fixture
def show(call, configuration_of):
    return lambda node, *arguments: call("show", "-c", configuration_of(node), *arguments)
