from random import Random

import pytest
import trio

from rfc5444 import Timeline
from rfc5444.timeline_service import TimelineService


class Rig:
    """The service reads the wall clock whenever it runs, which gives its wake-ups away."""

    def __init__(self):
        self.woke = []
        self.fired = []
        self.timeline = Timeline(Random(0))
        self.service = TimelineService(self.timeline, self.wall_clock)

    def wall_clock(self):
        if trio.lowlevel.current_task().name == "service":
            self.woke.append(trio.current_time())
        return 1000 + trio.current_time()

    def timer(self, deadline):
        timer = self.timeline.timer(lambda: self.fired.append(self.timeline.now))
        with self.service.step():
            timer.set(deadline)
        return timer


@pytest.fixture
async def rig(nursery):
    rig = Rig()
    await nursery.start(rig.service.run, name="service")
    await trio.sleep(1)
    rig.woke.clear()
    return rig


async def test_it_wakes_only_when_a_timer_is_due(rig, autojump_clock):
    for deadline in (50, 7, 3000):
        rig.timer(deadline)
    await trio.sleep(86400)
    assert rig.fired == rig.woke == [7, 50, 3000]


async def test_postponed_and_cancelled_timers_cause_no_wake_up(rig, autojump_clock):
    postponed, cancelled = rig.timer(5), rig.timer(6)
    await trio.sleep(1)
    with rig.service.step():
        postponed.set(9)
        cancelled.cancel()
    await trio.sleep(100)
    assert rig.fired == rig.woke == [9]


async def test_a_step_has_the_present_time_and_runs_what_it_made_due(rig, autojump_clock):
    await trio.sleep(41)
    with rig.service.step():
        assert (rig.timeline.now, rig.timeline.wall) == (42, 1042)
    rig.timer(42)
    assert rig.fired == [42]
    await trio.sleep(100)
    assert rig.woke == []


async def test_a_step_that_fails_still_has_its_timers_run(rig, autojump_clock):
    with pytest.raises(KeyError), rig.service.step():
        rig.timeline.timer(lambda: rig.fired.append("late")).set(5)
        raise KeyError
    await trio.sleep(10)
    assert rig.fired == ["late"]


async def test_a_timer_set_before_the_start_runs_and_none_after_cancellation(autojump_clock):
    rig = Rig()
    rig.timer(5)
    rig.timer(15)
    with trio.move_on_after(10):
        await rig.service.run()
    await trio.sleep(100)
    assert rig.fired == [5]
