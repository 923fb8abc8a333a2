"""Tables, colour, watching and completion, as a terminal and a shell meet them."""

import json
import os
import pty
import re
import select
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import click
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from olsrv2.cli.screens.tables import table
from tests.web.scenes import kite

OLSRV2 = [sys.executable, "-m", "olsrv2"]
COLOUR = re.compile(rb"\x1b\[[0-9;]*m")


@contextmanager
def on_a_terminal(*arguments, **environment):
    ours, its = pty.openpty()
    usual = {name: value for name, value in os.environ.items() if name != "NO_COLOR"}
    process = subprocess.Popen(
        [*OLSRV2, *arguments],
        stdout=its,
        env=usual | {"TERM": "xterm", "COLUMNS": "80", "LINES": "8"} | environment,
    )

    def read_until(wanted):
        seen = b""
        deadline = time.monotonic() + 60  # a watch never falls silent
        while wanted not in seen:
            assert time.monotonic() < deadline, seen[-500:]
            assert select.select([ours], [], [], 30)[0], seen
            seen += os.read(ours, 65536)
        return seen

    try:
        yield process, read_until
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(its)


@pytest.mark.parametrize(("environment", "coloured"), [({}, True), ({"NO_COLOR": "1"}, False)])
def test_a_terminal_gets_colour_unless_it_asks_for_none(configuration_of, environment, coloured):
    path = configuration_of(kite().nodes[0])
    with on_a_terminal("show", "-c", path, **environment) as (_, read_until):
        assert bool(COLOUR.search(read_until(b"Security"))) == coloured


def test_watch_follows_the_mesh_and_gives_the_terminal_back(configuration_of):
    mesh = kite()
    lonely = mesh.add()
    path = configuration_of(lonely)
    with on_a_terminal("show", "routes", "10.0.0.4", "-w", "-c", path) as (process, read_until):
        read_until(b"no route to 10.0.0.4")
        configuration_of(mesh.nodes[0])
        read_until(b"... and 2 more lines")
        process.send_signal(signal.SIGINT)
        read_until(b"\x1b[?25h\x1b[?1049l")
        assert process.wait(30) == 0


def test_watch_gives_a_pipe_one_object_a_line(configuration_of):
    call = [*OLSRV2, "show", "stats", "--json", "-w", "-c", configuration_of(kite().nodes[0])]
    with subprocess.Popen(call, stdout=subprocess.PIPE) as process:
        lines = [process.stdout.readline() for _ in range(2)]
        process.terminate()
    assert [json.loads(line)["tables"]["neighbors"] for line in lines] == [2, 2]
    assert process.returncode == 0


def test_show_imports_nothing_heavy(configuration_of):
    """This is what keeps its answer within 0.3 s, and within the bare package."""
    call = [sys.executable, "-X", "importtime", *OLSRV2[1:], "show", "-c"]
    done = subprocess.run(
        [*call, configuration_of(kite().nodes[0])], capture_output=True, text=True
    )
    assert "The mesh is up" in done.stdout
    imported = set(re.findall(r"\| +([\w]+)", done.stderr))
    assert "click" in imported
    assert not imported & {"trio", "attr", "attrs", "cattrs", "cryptography", "rich", "rfc5444"}


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("sh", ["show"]), ("show ne", ["neighbors"]), ("show -c {} routes 10.0.0.4", ["10.0.0.4"])],
)
def test_the_shell_is_offered_commands_reports_and_destinations(
    call, configuration_of, monkeypatch, typed, offered
):
    assert "_OLSRV2_COMPLETE=bash_complete" in call("completion", "bash").out
    typed = typed.format(configuration_of(kite().nodes[0]))
    monkeypatch.setenv("_OLSRV2_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", f"olsrv2 {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert call().out.split() == [f"plain,{word}" for word in offered]


def test_the_version_is_told(call):
    assert re.fullmatch(r"olsrv2, version \d+\.\d+\S*\n", call("--version").out)


WORD = st.text("ab:1界", min_size=1, max_size=20)
CELL = st.one_of(st.integers(0, 10**9), st.lists(WORD, min_size=1, max_size=4))


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(st.lists(st.tuples(CELL, CELL, CELL, CELL), max_size=4), st.integers(40, 100))
def test_any_table_fits_its_width_and_keeps_every_word_whole_and_in_order(rows, width):
    lines = [click.unstyle(line) for line in table("A,BB,CCC,DDDD", rows, width)]
    assert max(len(line) + line.count("界") for line in lines) <= width
    words = [
        word
        for row in rows
        for each in row
        for word in (each if isinstance(each, list) else [str(each)])
    ]
    assert " ".join(lines).split() == ["A", "BB", "CCC", "DDDD", *words]
