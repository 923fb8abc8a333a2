"""What an operator gives a router: configuration files and control requests."""

import json
import logging
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import attrs
import trio

from olsrv2.config.document import read_toml
from olsrv2.config.drop_ins import control_socket
from olsrv2.config.keys import KeySection
from olsrv2.config.loader import config_warnings, load_config
from olsrv2.config.schema import InterfaceSection, RouterSection, SecuritySection
from olsrv2.daemon.control import answer
from olsrv2.daemon.reload import Reloader
from olsrv2.errors import BadInput
from olsrv2.reports.status import REPORTS
from olsrv2.service.reporting import Reporter
from tests.mesh import Mesh

_SMALLEST = """\
[[interface]]
name = "w0"
[router]
[security]
[[security.key]]
file = "mesh.key"
"""

_LARGE = """\
[router]
originator = ["10.0.0.1", "fd00::1"]
bitrate = "20k"
control_share = 0.1
[[interface]]
name = "w*"
unicast = "10.0.0.2"
neighbor = [{ address = "10.0.0.2", metric = 7 }, { address = "fe80::2", bitrate = "54M" }]
[[network]]
prefix = "192.168.7.0/24"
distance = 2
[[import]]
protocol = ["static", 42]
prefix = "10.0.0.0/8+"
[kernel]
deny = ["0.0.0.0/0"]
[security]
mode = "permissive"
key = [{ id = "a", text = "b", sign_until = 2027-01-31T12:00:00Z }, { hex = "0x5a:5a" }]
[control]
socket = "control"
"""

_EVENTS = 40


@cache
def _folder():
    folder = TemporaryDirectory()
    Path(folder.name, "mesh.key").write_text("5a" * 32)
    return folder


def _written(data):
    path = Path(_folder().name, "olsrv2.toml")
    path.write_bytes(data)
    return path


def _names_a_file_elsewhere(value):
    if isinstance(value, dict):
        return "/" in str(value.get("file")) or _names_a_file_elsewhere(list(value.values()))
    return isinstance(value, list) and any(map(_names_a_file_elsewhere, value))


def configuration(data):
    """A file is refused as bad input, or a router can be reloaded with it and runs."""
    path = _written(data)
    try:
        if _names_a_file_elsewhere(read_toml(path)):
            return
        control_socket(path)
        config = load_config(path)
    except BadInput:
        return
    config_warnings(config, path)
    mesh = Mesh()
    node, _ = mesh.chain(2)
    node.router.configure(config)
    events = iter(range(_EVENTS, -1, -1))  # and not a time: it may have asked for tiny intervals
    mesh.run_until(lambda: not next(events), within=1e9)
    json.dumps([report(node.router) for report in REPORTS.values()], allow_nan=False)


def configuration_seeds():
    yield _LARGE.encode()
    yield _SMALLEST.encode("utf-16")
    tables = {
        "[[interface]]\n": InterfaceSection,
        "[router]\n": RouterSection,
        "[security]\n": SecuritySection,
        "[[security.key]]\n": KeySection,
    }
    for header, section in tables.items():
        for field in attrs.fields(section):
            for value in ("4", "1e14"):
                yield _SMALLEST.replace(header, f"{header}{field.name} = {value}\n").encode()


@cache
def _reporter():
    node = Mesh().chain(3)[0]
    node.mesh.run(3)
    clock = SimpleNamespace(step=trio.CancelScope)
    kernel = SimpleNamespace(troubles=dict, is_installed=lambda destination: True)
    return Reporter(clock, node.router, kernel, list, dict)


def control(data):
    """Every request gets one line of JSON, with a result or an error."""

    async def ask():
        reloader = Reloader(_written(_SMALLEST.encode()), (), _smallest(), lambda config: None)
        reporter = _reporter()
        commands = {
            "show": reporter.show,
            "path": reporter.path,
            "reload": reloader.reload,
            "confirm": reloader.confirm,
        }
        return [await answer(line, commands) for line in data.split(b"\n")[:3]]

    logging.disable()
    try:
        replies = trio.run(ask)
    finally:
        logging.disable(logging.NOTSET)
    for reply in replies:
        assert reply.count(b"\n") == 1
        assert json.loads(reply).keys() in ({"result"}, {"error", "status"})


@cache
def _smallest():
    return load_config(_written(_SMALLEST.encode()))


def control_seeds():
    yield from (json.dumps({"show": what}).encode() for what in REPORTS)
    yield b'{"path": "10.0.0.3"}'
    yield b'{"reload": 1.5e1}\n{"confirm": null}\n{"reload": null}'
    yield b'{"show": [{"a": true}, NaN, "\\ud800"]}'
