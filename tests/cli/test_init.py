"""`init` for a new mesh, and `export` and `init --join` for the routers that follow."""

import os
import pwd
import stat
from pathlib import Path

import pytest

from olsrv2.config.loader import load_config

FIRST = """
[router]
link_metric_type = 3
originator = "10.0.0.1"
[[interface]]
name = "absent0"
bitrate = "20k"
[[network]]
prefix = "192.168.7.0/24"
[security]
packet_icv = true
icv_length = 20
[[security.key]]
id = "old"
text = "a phrase that is long enough"
sign_until = 2090-01-01
"""


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def security(folder):
    return load_config(Path(folder, "olsrv2.toml")).security


@pytest.mark.parametrize(
    ("machine", "method"),
    [("clock", "clock"), ("none", "handshake"), ("4000", "handshake"), ("3050000", "clock")],
)
def test_a_new_mesh_uses_the_clock_only_if_it_survives_a_power_cut(call, clocks, machine, method):
    if machine == "none":
        (clocks / "rtc0").rmdir()
    elif machine.isdigit():
        (clocks / "rtc0/battery_voltage").write_text(f"{machine}\n")
    made = call("init", "-c", "a/", "absent0")
    assert security("a").freshness == method
    assert ("rules out link proofs" in made.words) == (method == "handshake")
    assert "hardware clock" not in call("check", "a").err

    call("init", "-c", "b/", "absent0", "--freshness", "Clock")
    checked = call("check", "b")
    assert checked.status == 0 and ("no hardware clock" in checked.err) == (method != "clock")


def test_a_mesh_that_exists_keeps_its_method_on_a_machine_with_no_clock(call, clocks):
    call("init", "-c", "a/", "absent0")
    call("export", "-c", "a", "join.toml")
    (clocks / "rtc0").rmdir()
    assert "no hardware clock" in call("init", "-c", "b/", "--join", "join.toml", "absent0").err
    Path("b/olsrv2.toml").unlink()
    assert "already in b/mesh.key" in call("init", "-c", "b/", "absent0").out
    assert (security("b").freshness, security("b").keys) == ("clock", security("a").keys)


@pytest.mark.parametrize("source", ["join.toml", "a"])
def test_a_router_that_joins_gets_what_is_shared_and_nothing_else(call, source):
    Path("a/olsrv2.d").mkdir(parents=True)
    Path("a/olsrv2.toml").write_text(FIRST)
    call("keygen", "a/new.key")
    second = '[[security.key]]\nid = "new"\nfile = "new.key"\nalgorithm = "hmac-sha512"'
    Path("a/olsrv2.d/key.toml").write_text(second)
    assert call("export", "-c", "a", "join.toml").status == 0
    assert call("init", "-c", "b/", "--join", source, "absent1").status == 0

    a, b = (load_config(Path(name, "olsrv2.toml")) for name in "ab")
    assert b.security.keys == a.security.keys and len(b.security.keys) == 2
    assert (b.security.packet_icv, b.security.icv_length) == (True, 20)
    assert (b.security.max_tc_timestamp_diff, b.interface[0].hello_interval) == (100, 10)
    assert (b.router.link_metric_type, b.router.originator, b.network) == (3, (), ())
    assert "hex" not in Path("b/olsrv2.toml").read_text()
    for secret in ("join.toml", "b/mesh.key", "b/mesh-2.key"):
        assert stat.S_IMODE(os.stat(secret).st_mode) == 0o600


@pytest.mark.parametrize(
    "settings",
    [
        'security.mode = "off"',
        'router.profile = "inria-2006"\nsecurity.key = [{ hex = "5a5a" }, { hex = "6b6b" }]',
    ],
)
def test_other_kinds_of_mesh_can_be_joined(call, settings):
    Path("first.toml").write_text(f'interface.name = "absent0"\n{settings}')
    call("export", "-c", "first.toml", "join.toml")
    assert call("init", "-c", "b/", "--join", "join.toml", "absent0").status == 0
    a, b = load_config(Path("first.toml")), load_config(Path("b/olsrv2.toml"))
    assert (b.router, b.security.mode, b.security.keys) == (
        a.router,
        a.security.mode,
        a.security.keys,
    )


def test_joining_a_mesh_with_certificates_says_what_is_still_needed(call):
    Path("join.toml").write_text('security = { link_proofs = true, key = { hex = "5a5a" } }')
    assert "olsrv2 ca issue" in call("init", "-c", "b/", "--join", "join.toml", "absent0").out
    assert "authority.pem" in call("check", "b").err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("-c c/ --join a/mesh.key", "holds only a key"),
        ("-c c/ --join absent.toml", "absent.toml: cannot read"),
        ("-c c/ --join cut.toml", "cut.toml: security: no key"),
        ("-c c/ --join a --freshness counter", 'sets freshness = "clock"'),
        ("-c b/second.toml --join a", "holds another key"),
    ],
)
def test_a_join_that_fails_writes_nothing(call, arguments, cause):
    for name in "ab":
        call("init", "-c", f"{name}/", "absent0")
    Path("cut.toml").write_text(call("export", "-c", "a", "-").out.split("[[")[0])
    before = set(Path().rglob("*"))
    outcome = call("init", "absent0", *arguments.split())
    assert (outcome.status, outcome.err.count("\n")) == (2, 1) and cause in outcome.err
    assert set(Path().rglob("*")) == before


def test_a_drop_in_with_a_key_needs_no_other(call):
    Path("olsrv2.d").mkdir()
    Path("olsrv2.d/mesh.toml").write_text('security.key = { id = "k1", hex = "5a5a" }')
    assert call("init", "-c", ".", "absent0").status == 0
    assert [key.secret for key in security(".").keys] == [b"ZZ"]


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_the_service_can_read_what_init_writes_whatever_the_umask(call, tmp_path, monkeypatch):
    path = tmp_path / "etc/olsrv2.toml"
    monkeypatch.setattr("olsrv2.config.document.DEFAULT_PATH", path)
    monkeypatch.setattr("olsrv2.cli.service_user.USER", "nobody")
    umask = os.umask(0o077)
    try:
        assert "systemctl enable --now olsrv2" in call("init", "-c", str(path), "absent0").out
        assert "systemctl" not in call("init", "-c", "other/", "absent0").out
    finally:
        os.umask(umask)
    owners = [os.stat(f"{folder}/mesh.key").st_uid for folder in ("etc", "other")]
    assert owners == [pwd.getpwnam("nobody").pw_uid, 0]
    assert [stat.S_IMODE(each.stat().st_mode) for each in (path.parent, path)] == [0o755, 0o644]
