"""What `show config` prints is the configuration: with the secrets put back, it reads the same."""

import json
import tomllib

import pytest

from olsrv2.cli.screens.configuration import configuration
from olsrv2.config.describing import describe
from olsrv2.config.loader import parse_config

SECRET = "a secret of some length"
VARIED = """
router = { originator = ["10.0.0.1", "fd00::1"], bitrate = "20k" }
network = { prefix = "192.168.7.0/24" }
import = { protocol = "static", prefix = ["10.0.0.0/8+", "::/0"] }
kernel = { source = [], deny = "0.0.0.0/0" }
control = { http = "[::1]:9269", http_hosts = ["a\\u001b\\"\\n\\\\"] }
security.key = { id = "k1", sign_from = 2027-01-31T12:00:00+01:00 }
[[interface]]
name = "wlan0"
bitrate = "kernel"
dlep_modem = "192.0.2.1"
neighbor = { address = "10.0.0.2", metric = 7 }
[[interface]]
name = "wg*"
"""
INRIA = """
router.profile = "inria-2006"
interface = { name = "wlan0", hello_interval = 3 }
security.key = {}
"""


@pytest.mark.parametrize("text", [VARIED, INRIA], ids=["varied", "inria"])
def test_the_text_reads_back_and_has_no_secret(text, tmp_path):
    tables = tomllib.loads(text)
    tables["security"]["key"]["text"] = SECRET
    config = parse_config(tables, tmp_path, "given")
    sent = json.dumps(describe(config) | {"files": ["a\nb"], "on_trial": False}, allow_nan=False)
    assert SECRET not in sent and SECRET.encode().hex() not in sent

    lines = list(configuration(json.loads(sent), 80))
    assert all(line.isprintable() for line in lines)
    shown = tomllib.loads("\n".join(lines))
    shown["security"]["key"][0]["text"] = SECRET
    assert parse_config(shown, tmp_path, "shown") == config
