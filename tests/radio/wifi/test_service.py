"""`run_wifi` on a virtual clock, against recordings of a real kernel."""

import errno
from collections import Counter

import pytest
import trio

from olsrv2.config.schema import InterfaceSection
from olsrv2.radio.rates import SECONDS_TO_RISE
from olsrv2.radio.source import Station
from olsrv2.radio.wifi.probes import ProbeSockets
from olsrv2.radio.wifi.service import run_wifi
from rfc5444 import parse_address
from rfc5444.interface import SystemInterface
from rfc5444.linux import netlink
from tests.radio.wifi.replay import FAST, FIRST, SLOW, Kernel

ADDRESSES = {FAST: parse_address("fe80::2"), SLOW: parse_address("10.0.0.3")}


class Listener:
    def __init__(self):
        self.stations, self.lost, self.statuses, self.addresses = {}, [], [], {}
        self.probes = Counter()

    def report(self, stations):
        self.stations |= {station.mac: station for station in stations}

    def lose(self, mac):
        self.stations.pop(mac, None)
        self.lost.append(mac)

    def forget_stations(self):
        self.stations = {}

    def set_status(self, status):
        self.statuses.append(status)

    def neighbor_addresses(self):
        return self.addresses


@pytest.fixture
def start(nursery, monkeypatch):
    async def start(kernel, addresses=(), radio="auto", **settings):
        listener = Listener()
        listener.addresses = dict(addresses)
        monkeypatch.setattr(netlink, "_open", kernel.open)
        monkeypatch.setattr(ProbeSockets, "send", lambda _, to: listener.probes.update([to]))
        interface = SystemInterface("wlan0", (), index=kernel.recording["index"])
        section = InterfaceSection(name="wlan0", radio=radio, **settings)
        nursery.start_soon(run_wifi, interface, section, listener)
        await trio.sleep(1.01)  # just after a poll, which is the worst time for a change
        return listener

    return start


@pytest.mark.parametrize("name", ["mesh", "ibss", "access-point"])
async def test_a_slow_sender_is_reported(autojump_clock, start, name):
    listener = await start(Kernel(name))
    assert listener.stations.keys() == {FAST, SLOW}
    slow = listener.stations[SLOW]
    assert (slow.rx_bitrate, slow.signal, slow.relays_all) == (1e6, -30, False)
    assert [(each.state, each.fault) for each in listener.statuses] == [("listening", None)]


@pytest.mark.parametrize("radio", ["auto", None])
async def test_a_client_has_only_its_access_point_until_it_leaves(autojump_clock, start, radio):
    listener = await start(kernel := Kernel("client"), radio=radio)
    assert [(each.mac, each.relays_all) for each in listener.stations.values()] == [(FIRST, True)]
    kernel.play("deleted")
    await trio.sleep(0.001)
    assert listener.lost == [FIRST]


async def test_the_scale_applies_to_both_rates(autojump_clock, start):
    kernel = Kernel("mesh")
    kernel.changes[FAST] = {"rx": 60, "tx": 40}
    fast = (await start(kernel, radio_scale=0.05)).stations[FAST]
    assert (fast.rx_bitrate, fast.tx_bitrate) == (3e6, 2e6)


async def test_a_fall_is_reported_within_a_second_but_one_slow_frame_is_not(autojump_clock, start):
    kernel = Kernel("mesh")
    kernel.changes[FAST] = {"rx": 54}
    listener = await start(kernel)
    for rate in (1, 54, 1, 54, 1):
        kernel.changes[FAST] = {"rx": rate}
        await trio.sleep(0.5)
        assert listener.stations[FAST].rx_bitrate == 54e6
    await trio.sleep(0.5)
    assert listener.stations[FAST].rx_bitrate == 1e6


async def test_a_slow_frame_counts_once_though_it_stays_the_last(autojump_clock, start):
    kernel = Kernel("mesh")
    kernel.changes[FAST] = {"rx": 54}
    listener = await start(kernel)
    kernel.changes[FAST] = {"rx": 1, "rx_packets": 1000}
    await trio.sleep(5)
    assert listener.stations[FAST].rx_bitrate == 54e6


async def test_figures_that_no_frame_supports_are_unknown(autojump_clock, start):
    kernel = Kernel("mesh", "idle")
    kernel.changes = {FAST: {"tx_packets": 0}, SLOW: {"rx": 54, "inactive": 11_000}}
    listener = await start(kernel)
    assert listener.stations[FAST] == Station(FAST, signal=-30, tx_failures=0)
    assert listener.stations[SLOW] == Station(SLOW, tx_failures=0)


async def test_a_peer_link_that_closes_is_lost_until_it_opens(autojump_clock, start):
    listener = await start(kernel := Kernel("mesh"))
    kernel.play("closed")
    await trio.sleep(0.5)
    assert listener.lost == [SLOW]
    await trio.sleep(5)
    assert (listener.lost, set(listener.stations)) == ([SLOW], {FAST})
    kernel.play("used")
    await trio.sleep(0.5)
    assert SLOW in listener.stations


async def test_without_the_radio_key_only_events_are_followed(autojump_clock, start):
    listener = await start(kernel := Kernel("mesh"), ADDRESSES, radio=None)
    await trio.sleep(60)
    assert (kernel.dumps, listener.probes) == (1, {})
    assert listener.stations == {FAST: Station(FAST), SLOW: Station(SLOW)}
    kernel.play("deleted")
    await trio.sleep(0.001)
    assert listener.lost == [FAST]
    await trio.sleep(60)
    assert (kernel.dumps, set(listener.stations)) == (2, {FAST, SLOW})


async def test_another_interfaces_events_are_ignored(autojump_clock, start):
    kernel = Kernel("access-point")
    kernel.recording = kernel.recording | {"index": 99}
    listener = await start(kernel, radio=None)
    kernel.play("deleted")
    await trio.sleep(5)
    assert (listener.lost, kernel.dumps) == ([], 1)


async def test_a_loss_is_found_though_its_event_overflowed(autojump_clock, start):
    listener = await start(kernel := Kernel("access-point"), radio=None)
    kernel.overflow("deleted")
    await trio.sleep(0.001)
    assert listener.lost == [SLOW]


async def test_a_station_that_one_listing_skips_is_not_lost(autojump_clock, start):
    listener = await start(kernel := Kernel("mesh"))
    kernel.skip_once = FAST
    await trio.sleep(2)
    assert (listener.lost, kernel.skip_once) == ([], None)


@pytest.mark.parametrize(
    ("command", "number", "words"),
    [(3, errno.ENOENT, "no nl80211"), (5, errno.ENODEV, "not a Wi-Fi"), (17, errno.EIO, "error")],
)
async def test_a_failure_is_a_fault_that_ends_no_link_and_clears(
    autojump_clock, start, command, number, words
):
    listener = await start(kernel := Kernel("mesh"))
    kernel.error = {17: errno.EBUSY, command: number}
    await trio.sleep(20)
    assert words in listener.statuses[-1].fault.what
    assert listener.statuses[-1].state == "waiting"
    assert len({each.fault.kind for each in listener.statuses[1:]}) == 1
    assert (listener.stations, listener.lost, kernel.subscribers) == ({}, [], [])
    kernel.error = {}
    await trio.sleep(5)
    assert (listener.statuses[-1].fault, set(listener.stations)) == (None, {FAST, SLOW})


async def test_a_driver_that_lists_nobody_is_a_fault_once_there_are_neighbours(
    autojump_clock, start
):
    kernel = Kernel("access-point")
    kernel.error = {17: errno.EOPNOTSUPP}
    listener = await start(kernel)
    assert listener.statuses[-1].fault is None
    listener.addresses = ADDRESSES
    await trio.sleep(10)
    assert ["lists no stations" in each.fault.what for each in listener.statuses[1:]] == [True]
    kernel.play("deleted")
    await trio.sleep(0.001)
    assert listener.lost == [SLOW]


@pytest.mark.parametrize(("share", "scale"), [(0.01, 1), (0.002, 1), (0.05, 0.05)])
async def test_probes_and_their_replies_stay_within_the_share(autojump_clock, start, share, scale):
    kernel = Kernel("mesh")
    kernel.changes = {FAST: {"rx": 54, "tx": 54}, SLOW: {"rx": 1, "tx": 1}}
    listener = await start(kernel, ADDRESSES, probe_share=share, radio_scale=scale)
    await trio.sleep(199)
    # Two probes and two replies, of about 310 and 360 octets. Each frame also has a preamble, an
    # acknowledgement and a wait for the channel: 866 µs in 802.11b and 182 µs in 802.11a.
    slow, fast = (listener.probes[ADDRESSES[mac]] for mac in (SLOW, FAST))
    airtime = slow * (1340 * 8 / 1e6 + 4 * 866e-6) + fast * (1340 * 8 / 54e6 + 4 * 182e-6)
    assert share / 2 < airtime / scale / 200 <= share
    assert fast > 4 * slow > 0


async def test_a_slow_link_is_tried_often_enough_to_recover_in_15_s(autojump_clock, start):
    kernel = Kernel("ibss")
    kernel.changes = {FAST: {"rx": 54, "tx": 54}, SLOW: {"rx": 1, "tx": 1}}
    listener = await start(kernel, ADDRESSES)

    async def next_round():
        rounds = listener.probes[ADDRESSES[SLOW]]
        while listener.probes[ADDRESSES[SLOW]] == rounds:
            await trio.sleep(0.1)

    await next_round()  # the link improves just after it, which is the worst time
    with trio.fail_after(15 - SECONDS_TO_RISE):
        # Rate control needs one trial of a faster rate, but one round in six tries none.
        await next_round()
        await next_round()
        kernel.changes[SLOW] = {"rx": 54, "tx": 54}
        while listener.stations[SLOW].rx_bitrate != 54e6:
            await trio.sleep(0.1)


async def test_retries_are_paid_for(autojump_clock, start):
    kernel = Kernel("mesh")
    listener = await start(kernel, {SLOW: ADDRESSES[SLOW]})
    counts = []
    for retries in (0, 1):
        listener.probes.clear()
        for poll in range(100):
            kernel.changes[SLOW] = {"tx": 1, "retries": retries * poll}
            await trio.sleep(0.5)
        counts.append(listener.probes.total())
    assert 0 < counts[1] < counts[0] / 2


async def test_a_new_neighbour_is_probed_at_once_and_then_waits(autojump_clock, start):
    listener = await start(Kernel("mesh", "idle"), ADDRESSES, probe_share=0.001)
    assert listener.probes == dict.fromkeys(ADDRESSES.values(), 1)
    await trio.sleep(10)
    assert listener.probes.total() == 2


async def test_a_steep_fall_is_checked_at_once(autojump_clock, start):
    kernel = Kernel("mesh")
    kernel.changes[FAST] = {"rx": 54, "tx": 54}
    listener = await start(kernel, {FAST: ADDRESSES[FAST]}, probe_share=0.0002)
    assert not listener.probes
    kernel.changes[FAST]["rx"] = 1
    await trio.sleep(0.5)
    assert listener.probes.total() == 1


@pytest.mark.parametrize(
    ("addresses", "frames", "share"),
    [
        ({}, 2, 0.01),
        (ADDRESSES, 50, 0.01),
        (ADDRESSES, 2, 0),
        ({FAST: parse_address("fd00::2")}, 2, 0.01),
    ],
    ids=["no accepted HELLO", "busy", "turned off", "no direct way"],
)
async def test_no_probe_is_sent(autojump_clock, start, addresses, frames, share):
    kernel = Kernel("mesh")
    kernel.frames_per_poll = frames
    listener = await start(kernel, addresses, probe_share=share)
    await trio.sleep(20)
    assert not listener.probes


async def test_a_client_probes_through_an_access_point_that_is_no_router(autojump_clock, start):
    listener = await start(Kernel("client"), ADDRESSES)
    await trio.sleep(20)
    assert len(listener.probes) == 1
