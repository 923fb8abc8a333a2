import weakref
from functools import partial
from math import inf
from random import Random

import pytest

from rfc5444 import Timeline


@pytest.mark.parametrize("seed", range(5))
def test_timers_fire_as_a_plain_table_of_deadlines_would(seed):
    random = Random(seed)
    timeline = Timeline(Random(0))
    fired = []
    timers = [timeline.timer(partial(fired.append, i)) for i in range(100)]
    table = [inf] * 100
    for _ in range(5000):
        i = random.randrange(100)
        deadline = timeline.now + random.choice([0, 1, 2, 5, 50, 1000])
        match random.randrange(7):
            case 0 | 1 | 2:
                timers[i].set(deadline)
                table[i] = deadline
            case 3:
                timers[i].no_later_than(deadline)
                table[i] = min(table[i], deadline)
            case 4:
                timers[i].cancel()
                table[i] = inf
            case 5:
                assert timeline.next_deadline() == min(table)
            case 6:
                timeline.advance(timeline.now + random.randrange(2), 0)
                assert sorted(fired) == [i for i in range(100) if table[i] <= timeline.now]
                assert fired == sorted(fired, key=table.__getitem__)
                table = [inf if at <= timeline.now else at for at in table]
                fired.clear()


def test_an_action_may_set_and_cancel_timers_that_are_due():
    timeline = Timeline(Random(0))
    fired = []
    doomed = timeline.timer(lambda: fired.append("doomed"))
    added = timeline.timer(lambda: fired.append("added"))
    doomed.set(2)
    timeline.timer(lambda: (doomed.cancel(), added.set(timeline.now))).set(1)
    timeline.advance(3, 0)
    assert fired == ["added"]


def test_steps_of_the_wall_clock_move_no_timer():
    timeline = Timeline(Random(0))
    fired = []
    timeline.timer(lambda: fired.append(timeline.now)).set(5)
    for now, wall in ((1, 2e9), (2, 0), (5, -1e9)):
        timeline.advance(now, wall)
    assert fired == [5]


def test_cancelled_timers_with_distant_deadlines_are_let_go():
    timeline = Timeline(Random(0))
    timeline.timer(print).set(1)
    actions = weakref.WeakSet()
    for _ in range(5000):
        action = partial(print)
        actions.add(action)
        timer = timeline.timer(action)
        timer.set(1e6)
        timer.cancel()
    assert len(actions) < 100
