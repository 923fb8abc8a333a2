"""Commands and values as people type them."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from olsrv2.cli import _program
from olsrv2.cli.commands import reload
from tests.web.scenes import kite

LEAST = '[security]\nmode = "off"\n[[interface]]\nname = "*"\n'


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("show neighbours", "show neighbors"),
        ("show Neighbour", "show neighbors"),
        ("neighbours", "show neighbors"),
        ("show route 10.0.0.4", "show routes 10.0.0.4"),
        ("show topo", "show topology"),
        ("status", "show"),
        ("show status", "show"),
        ("help", "--help"),
        ("help ca issue", "ca issue --help"),
        ("ca help revoke", "ca revoke --help"),
        ("show help", "show --help"),
        ("version", "--version"),
    ],
)
def test_a_command_does_what_was_meant(call, configuration_of, typed, meant):
    asks = meant.startswith("show") and "help" not in meant
    option = ["-c", configuration_of(kite().nodes[0])] if asks else []
    outcome = call(*typed.split(), *option)
    assert outcome == call(*meant.split(), *option)
    assert outcome.status == 0 and outcome.out


def test_a_misspelt_command_is_not_run_but_named(call):
    outcome = call("relaod")
    assert outcome.status == 2 and "'reload'" in outcome.err


def test_a_folder_or_an_argument_names_the_configuration(call):
    made = call("init", "-c", "new/", "absent0,absent1")
    assert made.status == 0 and made.err.count("has no interface absent") == 2
    for given in ("new/olsrv2.toml", "new", "-c new/"):
        assert "interfaces absent0, absent1;" in call("check", *given.split()).out
    assert call("init", "other.toml", "absent0").status == 0 and Path("other.toml").is_file()
    assert "give one" in call("check", "other.toml", "-c", "new").err


def test_run_takes_a_file(tmp_path):
    Path("keyless").write_text('[[interface]]\nname = "absent0"')
    done = subprocess.run([sys.executable, "-m", "olsrv2", "run", "keyless"], capture_output=True)
    assert done.returncode == 2 and b"keyless: security: no key" in done.stderr


def test_a_dash_is_standard_output(call):
    assert len(bytes.fromhex(call("keygen", "-").out)) == 32
    assert "<svg" in call("sim", "village", "--duration", "1s", "--svg", "-").out
    assert call("init", "-c", "-").status == 2
    assert not os.listdir()


@pytest.mark.parametrize(
    ("typed", "seconds"), [("90", 90), ("5m", 300), ("1h30m", 5400), ("2 Min", 120), ("1e1", 10)]
)
def test_a_time_may_have_units(typed, seconds):
    # Without its group, the command would keep other help flags for later tests.
    group = _program.make_context("olsrv2", ["reload"])
    context = reload.command.make_context("reload", ["--confirm", typed], parent=group)
    assert context.params["trial"] == seconds


@pytest.mark.parametrize("typed", ["5x", "2d", "0s", "m"])
def test_a_wrong_time_is_refused(call, typed):
    assert call("reload", "--confirm", typed).status == 2


def test_certificates_take_host_prefixes_and_lists_and_doubt_a_bare_network(call):
    call("ca", "init", "ca")
    issue = ["ca", "issue", "ca", "hill", "--address", "10.0.0.1/32,fd00::1/128"]
    assert call(*issue, "--days", "6m").status == 2
    outcome = call(*issue, "--days", "2w", "--network", "192.168.7.0")
    assert "addresses: 10.0.0.1 fd00::1" in outcome.out and "no prefix length" in outcome.err


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        ("bitrate = 54", "interface[1].bitrate: 54 means 54 bit/s, which is too slow for a mesh"),
        ('[router]\nbitrate = "1000"', '"1000M"'),
        ('[[interface.neighbor]]\naddress = "10.0.0.2"\nbitrate = 5.5', '"5.5M"'),
        ('[[network]]\nprefix = "192.168.7.0"', "network[1].prefix"),
        ('[[import]]\nprefix = ["10.0.0.0/8", "fd00::+"]', "import[1].prefix[2]"),
        ('[kernel]\ndeny = "0.0.0.0"', "such as /0"),
        ('[router]\nuser = "no-such-user"', "no user"),
        ('[[interface]]\nname = "a0,a1"', "its own [[interface]]"),
        ('[[import]]\ninterface = "absent0"', "no interface absent0"),
        ('[kernel]\nsource = "2001:db8::77"', "no address 2001:db8::77"),
        ('[control]\nhttp_hosts = ["http://mesh.example:9269/"]', 'write "mesh.example:9269"'),
        ('[control]\nhttp_hosts = ["mesh.example/status"]', 'write "mesh.example"'),
        ('[control]\nhttp_hosts = ["*.example"]', "matches no host"),
        ('[control]\nhttp_hosts = "a.example, b.example"', "its own quotes"),
    ],
)
def test_check_warns_of_what_was_not_meant_or_is_not_here(call, lines, warning):
    Path("c.toml").write_text(LEAST + lines)
    outcome = call("check", "c.toml")
    assert outcome.status == 0 and warning in outcome.err


@pytest.mark.parametrize("rate", ["9600", "20000", '"54M"', '"300 bit/s"', '"kernel"'])
def test_values_that_are_meant_draw_no_warning(call, rate):
    Path("c.toml").write_text(f'{LEAST}bitrate = {rate}\n[[network]]\nprefix = "10.0.0.9/32"')
    assert call("check", "c.toml")[::2] == (0, "")


def test_a_scenario_draws_the_same_warnings(call):
    Path("s.toml").write_text("duration = 1\n[topology]\nbitrate = 54\nlink = {routers = [1, 2]}")
    assert "topology.bitrate: 54 means" in call("sim", "s.toml").err


def test_the_journal_is_told_the_level_of_warnings_and_errors(tmp_path):
    Path("c.toml").write_text(LEAST + "bitrate = 54")
    with open("log", "w") as log:
        status = os.fstat(log.fileno())
        environment = os.environ | {"JOURNAL_STREAM": f"{status.st_dev}:{status.st_ino}"}
        for name in ("c.toml", "absent.toml"):
            command = [sys.executable, "-m", "olsrv2", "check", name]
            subprocess.run(command, env=environment, stdout=log, stderr=log)
    assert [line[:3] for line in Path("log").read_text().splitlines()] == ["<4>", "val", "<3>"]
