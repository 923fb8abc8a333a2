"""The channel by itself, with radios that only note what they hear."""

from random import Random

import pytest

from olsrv2.sim.channel import Channel, SharedChannel
from olsrv2.sim.graph import Graph, Link
from olsrv2.sim.links import Links
from olsrv2.sim.scheduler import Scheduler
from olsrv2.sim.traffic import Frame

CHAIN = [(0, 1), (1, 0), (1, 2), (2, 1)]
TRIANGLE = [*CHAIN, (0, 2), (2, 0)]
# A packet header and one message. With 64 octets of headers it is 8,000 bits on the air.
PACKET = b"\x00" + b"\x01\x03" + (935).to_bytes(2) + bytes(931)


class Air:
    def __init__(self, directions, *, bitrate=None, loss=0.0, delay=0.0, losses=None):
        self.scheduler = Scheduler()
        listed = {each: Link(loss=(losses or {}).get(each)) for each in directions}
        links = Links(Graph({"a": 0, "b": 1, "c": 2}, listed), loss)
        basics = (self.scheduler, links, delay, Random(0))
        self.channel = SharedChannel(*basics, bitrate) if bitrate else Channel(*basics)
        self.heard = [[], [], []]
        self.channel.receivers = [
            lambda frame, heard=heard: heard.append((self.scheduler.now, frame))
            for heard in self.heard
        ]

    def send(self, *moments):
        """Each is a time and a sender. Returns, for each radio, the senders that it heard."""
        for at, sender in moments:
            self.scheduler.add(at, self.channel.send, Frame(sender, b"", PACKET))
        self.scheduler.run(1e6)
        return [[frame.sender for _, frame in heard] for heard in self.heard]


def test_neighbours_get_the_very_same_octets_after_the_delay():
    air = Air(CHAIN, delay=0.25)
    assert air.send((1, 1)) == [[1], [], [1]]
    assert [(at, frame.data is PACKET) for at, frame in air.heard[0]] == [(1.25, True)]


def test_each_receiver_misses_packets_by_itself():
    air = Air(CHAIN, loss=0.2)
    air.send(*((at, 1) for at in range(2000)))
    left, _, right = ({at for at, _ in heard} for heard in air.heard)
    assert len(left) == pytest.approx(1600, abs=60)
    assert len(left & right) == pytest.approx(1280, abs=70)


def test_a_links_own_loss_replaces_the_channels():
    assert Air(CHAIN, loss=1, losses={(1, 2): 0}).send((0, 1)) == [[], [], [1]]


def test_a_frame_takes_its_air_time_after_a_back_off():
    air = Air(CHAIN, bitrate=1e6)
    air.send(*((at, 0) for at in range(100)))
    waits = [at % 1 - 0.008 for at, _ in air.heard[1]]
    assert 49e-6 < min(waits) < 100e-6
    assert 600e-6 < max(waits) < 671e-6


def test_hidden_nodes_collide_at_the_radio_between_them():
    air = Air(CHAIN, bitrate=1e6)
    assert air.send((0, 0), (0.004, 2), (1, 0), (1.01, 2)) == [[], [0, 2], []]
    assert air.channel.traffic.collisions == 2


def test_a_sender_defers_to_a_carrier_that_it_hears():
    assert Air(TRIANGLE, bitrate=1e6).send((0, 0), (0.004, 2)) == [[2], [0, 2], [0]]


def test_neighbours_collide_when_they_draw_the_same_of_32_slots():
    heard = Air(TRIANGLE, bitrate=1e6).send(*((at, who) for at in range(3200) for who in (0, 2)))
    assert 3200 - heard[1].count(0) == pytest.approx(100, abs=30)


def test_a_radio_hears_nothing_while_it_sends():
    air = Air([(0, 1), (0, 2)], bitrate=1e6)
    assert air.send((0, 1), (0.004, 0)) == [[], [], [0]]


def test_a_full_queue_drops_and_only_what_is_sent_counts():
    air = Air(CHAIN, bitrate=1e6)
    assert len(air.send(*[(0, 0)] * 300)[1]) == 256
    traffic = air.channel.traffic
    assert (traffic.queue_drops, traffic.packets, traffic.bytes) == (44, 256, 256 * 936)


def test_a_silenced_sender_finishes_its_frame_and_can_send_again():
    air = Air(CHAIN, bitrate=1e6)
    air.scheduler.add(0.004, air.channel.silence, 0)
    air.send((0, 0), (0, 0), (0, 0), (1, 0))
    assert [round(at) for at, _ in air.heard[1]] == [0, 1]
