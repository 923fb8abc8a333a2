import json
import sys
from typing import NamedTuple

import pytest

from olsrv2.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def packets(self):
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def numbers(self):
        return [packet["sequence_number"] for packet in self.packets]


@pytest.fixture
def decode(tmp_path, monkeypatch, capsys):
    """Runs the command on a file with this content, or with None on no file."""

    def run(content, *options, config=None, text=False):
        path = tmp_path / "input"
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        if config is not None:
            (tmp_path / "keys.toml").write_text(config)
            options += ("-c", str(tmp_path / "keys.toml"))
        options += () if text else ("--json",)
        monkeypatch.setattr(sys, "argv", ["olsrv2", "decode", str(path), *options])
        with pytest.raises(SystemExit) as stopped:
            main()
        return Outcome(stopped.value.code, *capsys.readouterr())

    return run
