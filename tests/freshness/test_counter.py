"""The stored counter: never used twice, seldom written, and what its loss entails."""

import json
import re

import pytest

from olsrv2.errors import Failure
from olsrv2.files.counters import CounterFile
from olsrv2.files.state import StateFile
from olsrv2.reports import status
from rfc5444 import Message, Tlv, encode_message
from rfc5444.raw import RawMessage
from tests.freshness.rig import HELLO, TC, ClocklessMesh, has_link, new_disk, own, value

ANY_HELLO = encode_message(Message(HELLO, 4))


@pytest.fixture
def mesh():
    return ClocklessMesh("counter")


def counters(node):
    return [
        int.from_bytes(value(message, 6))
        for sent in node.mesh.recording(node)
        for message in sent.messages
        if message.originator == node.address
    ]


def draw(node):
    tlv = node.router.security._freshness.stamp(RawMessage(ANY_HELLO))
    return tlv and int.from_bytes(tlv.value)


def test_counters_rise_across_crashes(mesh):
    node, _ = mesh.chain(2)
    for _ in range(4):
        mesh.run(5)
        node.restart()
    assert counters(node) == sorted(set(counters(node)))
    assert {len(value(m, 6)) for _, m in own(node, HELLO)} == {4}


def test_no_value_is_used_before_it_is_stored(mesh):
    node = mesh.add()
    assert all(draw(node) <= node.disk.numbers["own"] for _ in range(100_000))
    assert node.disk.writes == 4


def test_a_router_falls_silent_rather_than_use_what_it_cannot_store(mesh):
    node, other = mesh.chain(2)
    node.disk.writable = False
    while draw(node):
        pass
    mesh.run(10)
    assert not mesh.recording(node) and node.disk.writes == 2
    node.disk.writable = True
    mesh.run_until(lambda: other.route(node), within=70)


def test_a_busy_router_writes_four_times_an_hour():
    mesh = ClocklessMesh("counter", router={"hello_interval": 20})
    node, _ = mesh.chain(2)
    mesh.run(100)
    before = node.disk.writes
    mesh.run(3700)
    assert node.disk.writes - before == 4


def test_a_crash_exposes_only_the_last_quarter_of_an_hour():
    mesh = ClocklessMesh("counter", router={"hello_interval": 20})
    victim, sender = mesh.chain(2)
    mesh.run(1800)
    sender.stop()
    victim.restart()
    recording = mesh.recording(sender)
    assert not mesh.play([sent for sent in recording if sent.at < 900], victim)
    assert mesh.play(recording, victim)


def test_what_a_router_never_heard_can_be_played_to_it_once(mesh):
    victim, sender = mesh.add(), mesh.add()
    mesh.run(10)
    sender.stop()
    assert mesh.play(mesh.recording(sender), victim)
    mesh.run(30)
    assert not mesh.play(mesh.recording(sender), victim)


@pytest.mark.parametrize(
    ("behind", "late", "passes"), [(4095, 1, True), (4096, 1, False), (1, 21, False)]
)
def test_a_tc_may_be_overtaken_by_so_many_messages_and_so_much_time(mesh, behind, late, passes):
    node, sender = mesh.add(), mesh.add()

    def tc(number):
        tlvs = (Tlv(1, 0, b"\x7f"), Tlv(8, 0, b"\0\1"))
        plain = encode_message(Message(TC, 4, sender.address, 255, 0, number, tlvs))
        return sender.router.security.seal(plain, sender.address)

    overtaken = tc(1)
    for _ in range(behind - 1):
        draw(sender)
    node.inject(tc(2), sender.address, signed=False)
    mesh.run(late)
    node.inject(overtaken, sender.address, signed=False)
    assert node.refusals() == ({} if passes else {"counter-behind": 1})


def test_old_tcs_that_agree_are_not_taken_for_a_restart(mesh):
    node, sender = mesh.add(), mesh.add()
    tcs = []
    for number, ansn in enumerate([1, 1, 1, 2]):
        tlvs = (Tlv(1, 0, b"\x7f"), Tlv(8, 0, ansn.to_bytes(2)))
        plain = encode_message(Message(TC, 4, sender.address, 255, 0, number, tlvs))
        tcs.append(sender.router.security.seal(plain, sender.address))
        for _ in range(100):
            draw(sender)
    for octets in [tcs[-1], *tcs[:-1]]:
        node.inject(octets, sender.address, signed=False)
    assert [view.ansn for view in node.router.router_views()] == [2]


def test_a_router_that_lost_its_state_is_refused_with_the_way_back(mesh):
    lost, neighbor, _, _ = mesh.chain(4)
    mesh.run(120)
    new_disk(lost)
    lost.restart(keep_store=False)
    mesh.run(15)
    assert not has_link(neighbor, lost.address)
    (source,) = status.security(neighbor.router)["sources"]
    assert source["reason"] == "counter-behind" and "lost its state" in source["detail"]
    advised = int(re.search(r"security\.min_counter = (\d+)", source["detail"])[1])
    lost.configure(security={"min_counter": advised})
    mesh.run_until(mesh.is_routed, within=10)

    lost.configure(security={"min_counter": 0})
    lost.restart()
    mesh.run(10)
    assert mesh.is_routed() and counters(lost)[-1] > advised


def test_the_file_has_a_version_and_leaves_the_sequence_numbers_alone(tmp_path):
    (tmp_path / "state.json").write_text('{"version": 1, "sequence_numbers": {"tc_4": 9}}')
    assert CounterFile(tmp_path).load() == {}
    assert CounterFile(tmp_path).save({"own": 2**40, "0a00000220": 5})
    assert CounterFile(tmp_path).load() == {"own": 2**40, "0a00000220": 5}
    assert json.loads((tmp_path / "state.counters").read_text())["version"] == 1
    assert StateFile(tmp_path).load() == {"tc_4": 9}
    assert len(StateFile(tmp_path).owned_paths()) == 3


@pytest.mark.parametrize("leftover", ["state.new", ".new-state.json", ".new-state.counters"])
def test_a_temporary_file_that_a_crash_left_is_ours_but_no_other_file_is(tmp_path, leftover):
    (tmp_path / leftover).write_text("{")
    assert StateFile(tmp_path).owned_paths() == [tmp_path, tmp_path / leftover]
    (tmp_path / ".new-notes.txt").touch()
    assert StateFile(tmp_path).owned_paths() == []


@pytest.mark.parametrize(
    "text", ["", "[]", '{"version": 1}', '{"version": 1, "counters": {"own": -1}}']
)
def test_a_damaged_file_is_logged_with_the_way_back(tmp_path, caplog, text):
    (tmp_path / "state.counters").write_text(text)
    assert CounterFile(tmp_path).load() == {}
    assert "min_counter" in caplog.text


def test_a_file_from_a_later_release_stops_the_start(tmp_path):
    (tmp_path / "state.counters").write_text('{"version": 2}')
    with pytest.raises(Failure, match="later release"):
        CounterFile(tmp_path).load()


def test_failing_to_write_is_fatal_only_at_the_start(tmp_path, caplog):
    running = CounterFile(tmp_path)
    assert running.save({"own": 1})
    (tmp_path / ".new-state.counters").mkdir()
    assert not running.save({"own": 2}) and not running.save({"own": 3})
    assert caplog.text.count("cannot write") == 1
    assert running.load() == {"own": 1}
    with pytest.raises(Failure, match=r"cannot write .*state_dir"):
        CounterFile(tmp_path).save({"own": 2})
