from itertools import pairwise
from math import inf
from random import Random
from statistics import mean

import pytest

from rfc5444 import Timeline
from rfc5444.jitter import MessageSchedule, Pace, check_jitter


class Sender:
    def __init__(self, pace, seed=1):
        self.pace = pace
        self.times = []
        self.timeline = Timeline(Random(seed))
        self.schedule = MessageSchedule(self.timeline, pace, self.generate)
        self.schedule.trigger()

    def generate(self):
        self.times.append(self.timeline.now)
        return self.pace

    def run_to(self, end):
        while (deadline := self.timeline.next_deadline()) <= end:
            self.timeline.advance(deadline, 0)
        self.timeline.advance(end, 0)

    def gaps(self):
        return [later - earlier for earlier, later in pairwise(self.times)]


def assert_uniform(samples, low, high):
    margin = (high - low) / 20
    assert low <= min(samples) < low + margin
    assert high - margin < max(samples) <= high
    assert mean(samples) == pytest.approx((low + high) / 2, abs=margin)


def test_jitter_shortens_each_interval_by_a_uniform_amount():
    sender = Sender(Pace(2, 0.5, 0.5, 0.1))
    sender.run_to(2000)
    assert_uniform(sender.gaps(), 1.5, 2)


def test_triggers_share_one_message_and_one_uniform_delay():
    delays = []
    for seed in range(500):
        sender = Sender(Pace(inf, 0, 0, 0.4), seed)
        for _ in range(10):
            sender.schedule.trigger()
        sender.run_to(100)
        delays += sender.times
    assert len(delays) == 500
    assert_uniform(delays, 0, 0.4)


def test_constant_triggers_keep_to_the_jittered_minimum_interval():
    sender = Sender(Pace(5, 1, 0.5, 0.1))
    for tick in range(5000):
        sender.run_to(tick / 10)
        sender.schedule.trigger()
    assert_uniform(sender.gaps(), 0.5, 1)


def test_a_triggered_message_restarts_the_interval():
    sender = Sender(Pace(4, 1, 0, 0))
    sender.run_to(3)
    sender.schedule.trigger()
    sender.run_to(11)
    assert sender.times == [0, 3, 7, 11]


def test_a_trigger_never_delays_the_periodic_message():
    sender = Sender(Pace(4, 0, 0, 2))
    sender.run_to(sender.timeline.next_deadline())
    sender.run_to(sender.times[0] + 3.999)
    sender.schedule.trigger()
    sender.run_to(sender.times[0] + 4)
    assert len(sender.times) == 2


def test_a_deadline_yields_to_the_minimum_interval():
    sender = Sender(Pace(4, 1, 0, 0))
    sender.run_to(0)
    sender.schedule.no_later_than(0.5)
    sender.run_to(2)
    assert sender.times == [0, 1]


def test_a_stopped_schedule_stays_stopped():
    sender = Sender(Pace(4, 1, 0, 0))
    sender.run_to(1)
    sender.schedule.stop()
    sender.schedule.trigger()
    sender.schedule.no_later_than(2)
    sender.run_to(20)
    assert sender.times == [0]


def test_maxjitter_keeps_to_section_5_4():
    check_jitter("hp_maxjitter", 1, "hello", 2, 0)
    check_jitter("hp_maxjitter", 0.5, "hello", 2, 0.5)
    for jitter in (-0.1, 1.1):
        with pytest.raises(ValueError, match="half of hello_interval"):
            check_jitter("hp_maxjitter", jitter, "hello", 2, 0)
    with pytest.raises(ValueError, match="hello_min_interval"):
        check_jitter("hp_maxjitter", 0.6, "hello", 2, 0.5)
