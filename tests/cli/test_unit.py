import re
import shutil
import sys
import tempfile
from pathlib import Path

import pytest

from olsrv2.cli.commands import unit


@pytest.fixture
def installation(monkeypatch):
    """An environment whose python is a link to a link. pytest's own folders have mode 700."""
    top = Path(tempfile.mkdtemp(dir="/tmp"))
    for name in ("env/bin", "links", "real/bin"):
        (top / name).mkdir(parents=True)
    (top / "real/bin/python").touch()
    (top / "env/bin/olsrv2").touch()
    for path in (top, *top.rglob("*")):
        path.chmod(0o755)
    (top / "links/python").symlink_to("../real/bin/python")
    (top / "env/bin/python").symlink_to(top / "links/python")
    monkeypatch.setattr(sys, "executable", str(top / "env/bin/python"))
    needed = unit._needed_files  # the libraries that run this test may be anywhere
    monkeypatch.setattr(
        unit,
        "_needed_files",
        lambda *given: {file: need for file, need in needed(*given).items() if top in file.parents},
    )
    yield top
    shutil.rmtree(top)


@pytest.mark.parametrize("closed", ["", "env", "env/bin/olsrv2", "links", "real/bin"])
def test_a_unit_that_could_never_start_is_refused(call, installation, closed):
    (installation / closed).chmod(0o700)

    refused, forced = call("unit"), call("unit", "--force")

    assert (refused.status, refused.out, refused.err.count("\n")) == (1, "", 1)
    assert f"{installation / closed} has mode 700" in refused.err
    assert forced.status == 0 and "ExecStart" in forced.out and "mode 700" in forced.err


def test_the_sandbox_does_not_hide_the_installation(call, installation):
    outcome = call("unit")
    assert outcome.status == 0 and "PrivateTmp=no" in outcome.out and "reboot" in outcome.err


def test_the_router_stops_before_the_network_and_waits_for_no_connection(call, installation):
    settings = dict(re.findall(r"^(\w+)=(.*)", call("unit").out, re.MULTILINE))
    assert "network.target" in settings["After"].split() and "online" not in settings["After"]
    assert not {"Before", "Wants", "SyslogLevel"} & settings.keys()
