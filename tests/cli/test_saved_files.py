"""Every kind of file, saved as editors save it, gives each command the same result."""

import json

import pytest

from olsrv2.config.loader import load_config

KEY = bytes(range(160, 192))
PACKET = bytes.fromhex("08 00ab e0 03 0009 0003 ef 10 00")
CLEAN = {
    "mesh.key": f"{KEY.hex()}\n",
    "olsrv2.toml": '[[interface]]\nname = "w0"\nmetric = "dat"\n'
    '[security]\nmode = "permissive"\nkey = { file = "mesh.key" }\n',
    "packets.txt": f"{PACKET.hex()}\n{PACKET.hex()}\n",
    "mesh.json": '{"type": "NetworkGraph",\n"links": [{"source": "a", "target": "b", "cost": 2}]}',
    "scenario.toml": 'duration = 2\n[topology]\nfile = "mesh.json"\n'
    '[config.security]\nmode = "off"\n',
}


def untidy(text, separator):
    for octets in (KEY, PACKET):
        text = text.replace(octets.hex(), octets.hex(separator).upper())
    for word in ('"dat"', '"permissive"', '"off"', '"NetworkGraph"'):
        text = text.replace(word, word.upper())
    return text.replace("\n", "\r\n")


@pytest.mark.parametrize(
    ("encoding", "separator"), [("utf-8-sig", " "), ("utf-16", ":"), ("utf-16-be", " ")]
)
def test_untidy_files_mean_what_clean_ones_do(call, tmp_path, monkeypatch, encoding, separator):
    def outcomes():
        return (
            load_config(tmp_path / "olsrv2.toml").security.keys[0].secret,
            call("check", "-c", "olsrv2.toml").out,
            call("decode", "packets.txt", "--json").out,
            call("sim", "scenario.toml", "--json", "--tables").out,
        )

    monkeypatch.chdir(tmp_path)
    for name, text in CLEAN.items():
        (tmp_path / name).write_text(text)
    secret, checked, decoded, simulated = clean = outcomes()
    assert secret == KEY and "security permissive" in checked
    assert [json.loads(line)["sequence_number"] for line in decoded.splitlines()] == [0xAB] * 2
    assert json.loads(simulated)["tables"]["a"]["b"]["metric"] == 2048

    for name, text in CLEAN.items():
        (tmp_path / name).write_bytes(untidy(text, separator).encode(encoding))
    assert outcomes() == clean
