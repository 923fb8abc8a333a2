"""The files that a release wrote still open, and routers that start from them report as it did."""

import json
import shutil
import subprocess
import sys

import pytest

from tests.compatibility import outputs
from tests.compatibility.commands import call
from tests.compatibility.recordings import RELEASES, ROOT, broken, each_release, read


@pytest.fixture
def files(release, tmp_path):
    return shutil.copytree(release / "files", tmp_path / "files")


@each_release
def test_the_configuration_from_init_is_valid(files):
    assert call("check", "-c", files / "r1/init.toml").startswith("valid")


@each_release
def test_the_authority_goes_on_issuing_and_revoking(files):
    authority = files / "authority"
    call("ca", "issue", authority, "r5", "--address=10.0.0.5")
    call("ca", "revoke", authority, "r2")
    listed = json.loads(call("ca", "list", authority, "--json"))
    states = {each["name"]: each["state"] for each in listed["certificates"]}
    assert states == {"r1": "valid", "r2": "revoked", "r3": "valid", "r9": "revoked", "r5": "valid"}
    assert listed["revocations"] == {"number": 2, "revoked": 2}


@pytest.fixture(scope="module", params=RELEASES, ids=lambda folder: folder.name)
def restarted(request):
    """A release's folder, and what today's routers showed when they started from its files."""
    program = [sys.executable, "-m", "tests.compatibility.routers", request.param]
    seen = json.loads(subprocess.run(program, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout)
    if "unavailable" in seen:
        pytest.skip(seen["unavailable"])
    return request.param, seen


def stored(release, name):
    return json.loads((release / "files" / name).read_text())


def test_show_and_http_keep_their_fields_and_metrics(restarted):
    release, seen = restarted
    assert broken(read(release / "reports.txt"), seen["reports"], outputs.still_serves) == []


def test_the_routers_find_no_fault_with_the_state(restarted):
    _, seen = restarted
    assert set(seen["statuses"]) == {0}
    assert not [each for each in ("damaged", "later release", "Traceback") if each in seen["logs"]]


def test_sequence_numbers_go_on_from_the_stored_ones(restarted):
    release, seen = restarted
    (remote,) = (each for each in seen["topology"]["routers"] if each["originator"] == "10.0.0.3")
    before = stored(release, "r3/state/state.json")["sequence_numbers"]["ansn_4"]
    assert (remote["ansn"] - before) % 65536 < 20


def test_the_counter_goes_on_from_the_stored_one(restarted):
    release, seen = restarted
    before = stored(release, "r1/state/state.counters")["counters"]["own"]
    assert seen["counters"]["counters"]["own"] > before


def test_the_stored_revocation_list_outranks_the_older_configured_one(restarted):
    _, seen = restarted
    assert seen["security"]["defences"]["revocations"] == {"number": 1, "revoked": 1}
