"""What an operator is told: by `check`, `reload`, `show` and `decode`."""

import subprocess
import sys

import pytest

from olsrv2.cli.screens.reports import SCREENS
from olsrv2.config.loader import load_config
from olsrv2.daemon.event_log import EventLog
from olsrv2.daemon.reload import Reloader
from olsrv2.errors import BadInput
from olsrv2.reports import status
from tests.freshness.rig import ASKS, EXCHANGE, METHODS, ClocklessMesh, holds, value
from tests.mesh import Mesh


def configuration(folder, security, key=""):
    path = folder / "olsrv2.toml"
    path.write_text(
        f'[[interface]]\nname = "w0"\n[security]\n{security}\n'
        f'[[security.key]]\nhex = "{"5a" * 32}"\n{key}\n'
    )
    return path


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("date", ["sign_from", "sign_until", "accept_from", "accept_until"])
def test_dated_keys_are_refused(tmp_path, method, date):
    path = configuration(tmp_path, f'freshness = "{method}"', f"{date} = 2030-01-01T00:00:00Z")
    with pytest.raises(BadInput, match="keys cannot be dated"):
        load_config(path)


@pytest.mark.parametrize("security", ["min_counter = 5", 'freshness = "counter"\nmin_counter = -1'])
def test_min_counter_is_refused_where_it_means_nothing(tmp_path, security):
    with pytest.raises(BadInput, match="min_counter"):
        load_config(configuration(tmp_path, security))


@pytest.mark.parametrize(
    ("old", "new"), [("clock", "handshake"), ("handshake", "counter"), ("counter", "none")]
)
async def test_a_change_of_method_is_named_as_needing_a_restart(tmp_path, old, new):
    applied = []
    path = configuration(tmp_path, f'freshness = "{old}"')
    reloader = Reloader(path, (), load_config(path), applied.append)
    await reloader.reload()
    configuration(tmp_path, f'freshness = "{new}"')
    with pytest.raises(BadInput, match=r"security\.freshness .* needs a restart"):
        await reloader.reload()
    assert len(applied) == 1


def test_only_the_router_that_no_neighbour_agrees_with_doubts_its_clock(caplog):
    mesh = Mesh()
    wrong, one, other = mesh.add(clock_offset=-5000), mesh.add(), mesh.add()
    for pair in [(wrong, one), (wrong, other), (one, other)]:
        mesh.join(*pair)
    for node in mesh.nodes:
        EventLog(node.router)
    mesh.run(60)
    assert caplog.text.count("clock is probably wrong") == 1
    warning, *others = [status.security(node.router)["clock_warning"] for node in mesh.nodes]
    assert others == [None, None]
    assert "5000 s behind" in warning and '"handshake"' in warning and '"counter"' in warning
    assert warning in "\n".join(SCREENS["security"](status.security(wrong.router), 1000))

    wrong.clock_offset = 0
    mesh.run(3)
    assert status.security(wrong.router)["clock_warning"] is None


def test_a_stranger_without_the_key_casts_no_doubt_on_the_clock():
    mesh = Mesh()
    node = mesh.add()
    mesh.join(node, mesh.add(clock_offset=5000, security={"key": [{"hex": "11" * 32}]}))
    mesh.run(20)
    assert status.security(node.router)["clock_warning"] is None


def test_decode_names_the_exchange_message(tmp_path):
    mesh = ClocklessMesh("handshake")
    mesh.chain(2)
    mesh.run(1)
    sent = next(sent for sent in mesh.sent if holds(sent, EXCHANGE))
    (tmp_path / "packet").write_text(sent.data.hex())
    command = [sys.executable, "-m", "olsrv2", "decode", tmp_path / "packet"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    asked = next(value(m, ASKS) for m in sent.messages if m.type == EXCHANGE)
    assert "TIMESTAMP_EXCHANGE from 10.0.0." in text and " from 0.000 s for " in text
    assert f"ASKS: {asked[:5].hex()} at 0." in text


def test_a_router_on_the_clock_imports_neither_method():
    script = (
        "import sys, olsrv2.daemon.lifecycle, tests.mesh; tests.mesh.Mesh().add();"
        "print([m for m in sys.modules if m.endswith(('counter', 'counters', 'handshake'))])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout == "[]\n"
