"""Today's code may add to what a release offered, and may take nothing away."""

import re
import shutil

import pytest

from olsrv2.sim import load_scenario
from tests.compatibility import commands, library, outputs, settings
from tests.compatibility.recordings import broken, each_release, read


def test_nothing_is_exported_by_accident():
    """A name that a release has exported can never be withdrawn, so add one here with care."""
    assert library.exports() == {
        "rfc5444": {
            *("AddressObject", "Message", "Packet", "Tlv", "Malformed", "Refused"),
            *("decode_packet", "encode_message", "encode_packet"),
            *("format_address", "parse_address", "Multiplexer", "Timeline", "open_multiplexer"),
            *("Event", "EventsLost", "FaultCleared", "FaultFound"),
            *("InterfaceChanged", "MessageRefused"),
        },
        "security": {"Key", "Policy", "SecurityLayer", "open_guard", "ClockWrong", "KeysChanged"},
        "nhdp": {
            *("Interface", "InterfaceParameters", "Nhdp", "open_nhdp"),
            *("NeighborDown", "NeighborUp"),
        },
        "olsrv2": {
            *("open_router", "BadInput", "Failure"),
            *("OriginatorChanged", "RouteChanged", "RouteRemoved"),
            *("SourceRouteChanged", "SourceRouteRemoved"),
        },
        "olsrv2.lab": {
            *("Lab", "Mesh", "Node", "Channel", "Radio", "Daemon", "Program", "KernelRoute"),
            *("Capture", "Datagram", "Traffic", "Modem", "chain", "ring", "ping"),
            *("NamespacesUnavailable", "require_namespaces", "TimedOut", "wait_until"),
        },
        "olsrv2.sim": {"Scenario", "Simulation", "load_scenario", "parse_scenario"},
    }


@each_release
def test_exported_names_keep_their_signatures_and_members(release):
    assert broken(read(release / "library.txt"), library.describe(), library.still_serves) == []


@each_release
def test_commands_keep_their_arguments_and_flags(release):
    assert broken(read(release / "commands.txt"), commands.describe(), commands.still_serves) == []


@each_release
def test_json_keeps_its_fields_and_their_types(release, tmp_path):
    now = outputs.describe(tmp_path)
    assert broken(read(release / "outputs.txt"), now, outputs.still_serves) == []


@each_release
@pytest.mark.parametrize("kind", settings.LEAST)
def test_every_key_is_still_taken(release, kind, tmp_path):
    shutil.copytree(release / "files/r1", tmp_path, dirs_exist_ok=True)
    lines = (release / f"{kind}.txt").read_text().splitlines()
    assert lines
    for line in lines:
        settings.load(kind, line, tmp_path)


@each_release
def test_the_example_scenarios_keep_their_names(release):
    names = (release / "examples.txt").read_text().split()
    assert names
    assert all(load_scenario(name).profiles for name in names)


@each_release
def test_the_programs_of_its_manual_print_what_their_comments_say(release, capsys):
    programs = [path.read_text() for path in release.glob("program-*.txt")]
    assert programs
    for program in programs:
        exec(program, {"__name__": "__main__"})
        assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", program)


@pytest.mark.parametrize(
    ("old", "new", "serves"),
    [
        ("(a, b=1)", "(a, b=1, c=None, *, d=2)", True),
        ("(a, *, b)", "(a=0, b=1, **more)", True),
        ("read-only", "attribute", True),
        ("attribute", "read-only", False),
        ("attribute", "()", False),
        ("(a)", "(a, b)", False),
        ("(a)", "(a, *, b)", False),
        ("(a)", "(b)", False),
        ("(a, b)", "(b, a)", False),
        ("(a, b)", "(a, *, b)", False),
        ("(a=1)", "(a)", False),
        ("(a=1)", "(a=2)", False),
        ("(*, a=1)", "()", False),
    ],
)
def test_a_change_that_breaks_callers_is_told_from_one_that_does_not(old, new, serves):
    assert library.still_serves(old, new) == serves
