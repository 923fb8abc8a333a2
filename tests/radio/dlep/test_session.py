from random import Random

import pytest

from olsrv2.radio.dlep.session import Session, State
from olsrv2.radio.source import Station
from rfc5444 import Timeline, parse_address
from tests.radio.dlep.octets import (
    HEARTBEAT,
    MAC,
    acceptance,
    address,
    down,
    many_up,
    rates,
    split,
    status,
    termination,
    tlv,
    up,
    update,
)

OTHER = bytes.fromhex("020000000003")


class Rig:
    def __init__(self, greeting=None):
        self.timeline = Timeline(Random(0))
        self.session = Session(self.timeline, 5.0, [parse_address("10.0.0.1")])
        self.first = self.session.take_output()
        self.hear(acceptance() if greeting is None else greeting)

    def hear(self, *messages):
        self.session.receive(b"".join(messages))
        return self.session.take_output()

    def wait(self, seconds):
        self.timeline.advance(self.timeline.now + seconds, 0)
        return self.session.take_output()

    def changes(self):
        return self.session.destinations.take_changes()

    def rates(self):
        return {each.mac: (each.rx_bitrate, each.tx_bitrate) for each in self.changes()[1]}


def test_the_first_message_gives_our_heartbeat_interval_type_and_addresses():
    items = tlv(5, (5000).to_bytes(4)), tlv(4, b"\0olsrv2"), address("10.0.0.1")
    assert Rig().first == tlv(1, *items)


def test_a_destination_comes_changes_and_goes():
    rig = Rig()
    assert (rig.session.state, rig.session.description) == (State.IN_SESSION, "test modem")
    answer = rig.hear(up(rates(6, 12), address("10.0.0.2"), address("fd00::2")))
    assert answer == tlv(8, tlv(7, MAC), status(0))
    both = (parse_address("10.0.0.2"), parse_address("fd00::2"))
    assert rig.changes() == ([], [Station(MAC, both, 6, 12)])

    dropped = address("10.0.0.2", add=False), address("10.9.9.9", add=False)
    assert rig.hear(update(tlv(14, (9).to_bytes(8)), address("fd00::2"), *dropped)) == b""
    assert rig.changes() == ([], [Station(MAC, both[1:], 9, 12)])

    assert rig.hear(update(rates(1, 1)), down()) == tlv(12, tlv(7, MAC), status(0))
    assert rig.changes() == ([MAC], [])


def test_a_destination_that_goes_and_comes_in_one_read_is_lost_and_new():
    rig = Rig()
    rig.hear(up(rates(6, 6), address("10.0.0.2")), down(), up())
    assert rig.changes() == ([MAC], [Station(MAC)])


def test_messages_may_be_cut_anywhere():
    rig = Rig(b"")
    for octet in acceptance() + up(rates(6, 12), mac=bytes(8)):
        rig.hear(bytes([octet]))
    assert rig.rates() == {bytes(8): (6, 12)}


def test_the_latest_metric_holds_whether_of_the_session_or_of_a_destination():
    rig = Rig(acceptance(2, 3))
    rig.hear(up(), up(rates(6, 12), mac=OTHER))
    assert rig.rates() == {MAC: (2, 3), OTHER: (6, 12)}
    assert rig.hear(tlv(3, tlv(14, (7).to_bytes(8)))) == tlv(4, status(0))
    assert rig.rates() == {MAC: (7, 3), OTHER: (7, 12)}
    rig.hear(update(rates(8, 8)), down(OTHER), up(mac=OTHER))
    assert rig.rates() == {MAC: (8, 8), OTHER: (7, 3)}


def test_every_metric_is_kept():
    rig = Rig()
    sizes = {12: 8, 13: 8, 14: 8, 15: 8, 16: 8, 17: 1, 18: 1, 19: 1, 20: 2}
    rig.hear(up(*(tlv(kind, (kind + 50).to_bytes(size)) for kind, size in sizes.items())))
    assert rig.session.destinations.by_mac[MAC].metrics == {kind: kind + 50 for kind in sizes}


def test_oonfs_habits_are_tolerated():
    rig = Rig()
    above_maximum = tlv(12, (1).to_bytes(8)) + rates(6, 12)
    rig.hear(up(above_maximum, tlv(65409, b"not negotiated")), up(rates(0, 0), mac=OTHER))
    assert rig.hear(2 * tlv(3, rates(0, 0))) == 2 * tlv(4, status(0))
    assert rig.rates() == {MAC: (6, 12), OTHER: (None, None)}


def test_heartbeats_are_sent_however_much_else_is():
    rig = Rig()
    times = []
    for second in range(1, 12):
        rig.hear(up())
        times += [second] * (rig.wait(1) == HEARTBEAT)
    assert times == [5, 10]


@pytest.mark.parametrize("trickle", [b"", b"\x01"])
def test_a_modem_that_completes_no_message_times_out(trickle):
    rig = Rig()
    for _ in range(2):
        assert rig.wait(1) + rig.hear(trickle) == b""
    assert rig.wait(1) == termination(132)
    rig.wait(1)
    assert rig.session.state is State.RESET


def test_a_modem_that_never_accepts_the_session_times_out():
    assert Rig(b"").wait(5) == termination(132)


@pytest.mark.parametrize(
    ("message", "code"),
    [
        (tlv(999), 128),
        (acceptance(), 129),
        (tlv(10, tlv(7, MAC), status(0)), 129),
        (tlv(15, tlv(7, MAC), status(0)), 129),
        (tlv(7), 130),
        (up(mac=b"short"), 130),
        (up(b"\0\x0e\0\x08cut"), 130),
        (up(rates(1, 1), rates(2, 2)), 130),
        (up(tlv(18, b"\x65")), 130),
        (up(tlv(10, bytes([1, 10, 0, 0, 0, 33]))), 130),
        (update(), 131),
        (down(), 131),
        (tlv(3, status(240)), 240),
    ],
)
def test_a_wrong_message_ends_the_session_with_its_status_code(message, code):
    rig = Rig()
    assert rig.hear(message, up()) == termination(code)
    assert rig.changes() == ([], [])
    assert rig.session.state is State.TERMINATION
    assert rig.hear(tlv(6)) == b""
    assert rig.session.state is State.RESET


@pytest.mark.parametrize(
    ("message", "code"),
    [(up(), 129), (acceptance(heartbeat=0), 130), (tlv(2), 130), (tlv(2, status(2)), 255)],
)
def test_only_an_acceptance_opens_the_session(message, code):
    assert Rig(b"").hear(message) == termination(code)


def test_the_modems_termination_is_answered_and_its_text_is_quoted():
    rig = Rig()
    assert rig.hear(tlv(5, status(255, b"bye\n\xff"))) == tlv(6)
    assert rig.session.state is State.RESET
    assert rig.session.ending == "ended the session: SHUTTING_DOWN ('bye\\n\ufffd')"


def test_destinations_and_their_addresses_are_limited():
    rig = Rig()
    rig.hear(up(*(address(f"10.0.0.{n}") for n in range(200))))
    assert len(rig.changes()[1][0].addresses) == 16
    codes = [body[-1] for _, body in split(rig.hear(many_up(5000)))]
    assert codes == [0] * 4095 + [1] * 905
    rig.hear(update(rates(2, 2), mac=(5000).to_bytes(6)))
    assert len(rig.rates()) == 4095
    assert rig.session.state is State.IN_SESSION


@pytest.mark.parametrize(
    "flood", [tlv(16, tlv(999, bytes(60_000))), tlv(3, rates(1, 2)), 1500 * HEARTBEAT], ids=len
)
def test_a_flood_ends_the_session(flood):
    rig = Rig()
    rig.hear(many_up(4000))
    assert rig.hear(40 * flood).endswith(termination(255))
