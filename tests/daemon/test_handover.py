import json

import pytest

from olsrv2.files.handover import HandoverFile

SYSCTLS = {"ipv4/conf/eth0.5/forwarding": "0"}


def test_only_the_next_router_inherits(tmp_path):
    HandoverFile(tmp_path).leave(SYSCTLS)
    assert [HandoverFile(tmp_path).take() for _ in range(2)] == [SYSCTLS, None]


@pytest.mark.parametrize(
    "change", [{"boot": "another"}, {"version": 2}, {"sysctls": 1}, {"sysctls": {"../vm/x": "1"}}]
)
def test_a_stale_or_damaged_handover_is_ignored(tmp_path, change):
    HandoverFile(tmp_path).leave(SYSCTLS)
    file = tmp_path / "state.handover"
    file.write_text(json.dumps(json.loads(file.read_text()) | change))
    assert HandoverFile(tmp_path).take() is None
