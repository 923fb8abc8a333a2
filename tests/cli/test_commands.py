import stat
import subprocess
import sys

import pytest


@pytest.fixture
def olsrv2(tmp_path):
    def run(*arguments):
        command = [sys.executable, "-m", "olsrv2", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    return run


def test_init_writes_what_check_accepts_and_never_overwrites(olsrv2, tmp_path):
    assert olsrv2("init", "-c", "etc/olsrv2.toml", "wlan3").returncode == 0
    written = {path: path.read_text() for path in (tmp_path / "etc").iterdir()}

    checked = olsrv2("check", "-c", "etc/olsrv2.toml")
    (warning,) = checked.stderr.splitlines()
    assert checked.returncode == 0 and "no interface wlan3" in warning
    assert "wlan3" in checked.stdout
    assert olsrv2("init", "-c", "etc/olsrv2.toml").returncode == 2
    assert olsrv2("init", "-c", "etc/second.toml").returncode == 0
    assert {path: path.read_text() for path in written} == written


def test_keygen_writes_a_private_fresh_key_and_never_overwrites(olsrv2, tmp_path):
    outputs = [olsrv2("keygen", name) for name in ("a.key", "b.key", "a.key")]

    assert [output.returncode for output in outputs] == [0, 0, 2]
    a, b = (bytes.fromhex((tmp_path / name).read_text()) for name in ("a.key", "b.key"))
    assert len(a) == 32 and a != b
    assert a.hex() not in outputs[0].stdout
    assert stat.S_IMODE((tmp_path / "a.key").stat().st_mode) == 0o600


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["frobnicate"], 2, "frobnicate"),
        (["show", "everything"], 2, "neighbors"),
        (["check", "-c", "absent.toml"], 2, "absent.toml"),
        (["check", "-c", "new\nline"], 2, "new\\nline"),
        (["run", "-c", "keyless.toml"], 2, "no key"),
        (["show", "routes", "-c", "keyless.toml", "--json"], 1, "no router is running"),
    ],
)
def test_an_error_is_one_line_that_names_its_cause(olsrv2, tmp_path, arguments, status, cause):
    (tmp_path / "keyless.toml").write_text('[[interface]]\nname = "x0"\n[control]\nsocket = "s"')

    result = olsrv2(*arguments)

    assert (result.returncode, result.stdout) == (status, "")
    (line,) = result.stderr.splitlines()
    assert cause in line


@pytest.mark.parametrize(
    "arguments", [("-c", "etc/olsrv2.toml", "wlan0 wlan1"), ("-c", "etc/mesh.key", "wlan0")]
)
def test_init_leaves_nothing_behind_after_a_wrong_call(olsrv2, tmp_path, arguments):
    outcome = olsrv2("init", *arguments)
    assert (outcome.returncode, len(outcome.stderr.splitlines())) == (2, 1)
    assert not list(tmp_path.iterdir())


def test_init_writes_any_interface_name_so_that_it_reads_back(olsrv2):
    olsrv2("init", "-c", "olsrv2.toml", 'w"\U0001f4e1')
    assert olsrv2("check", "-c", "olsrv2.toml").stdout == (
        'valid: interfaces w"\U0001f4e1; 0 attached networks; security required; 1 key\n'
    )
