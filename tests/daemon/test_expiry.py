import logging
import random
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

from olsrv2.config.loader import parse_config
from olsrv2.daemon.event_log import EventLog
from olsrv2.service.expiry import ExpiryWatch
from rfc5444.events import EventStream
from rfc5444.timeline import Timeline

DAY = 86_400
START = 1_800_000_000


def watched(*periods):
    keys = [
        {"id": str(number), "text": "sixteen octets or more"}
        | {name: datetime.fromtimestamp(START + at, UTC) for name, at in period.items()}
        for number, period in enumerate(periods)
    ]
    config = parse_config({"security": {"key": keys}}, Path(), "test", ["radio0"])
    timeline = Timeline(random.Random(1), 0, START)
    router = SimpleNamespace(config=config, timeline=timeline, events=EventStream())
    EventLog(router)
    ExpiryWatch(router).check()
    return timeline


def run(timeline, until):
    while (now := timeline.next_deadline()) <= until:
        timeline.advance(now, START + now)


def test_the_warnings_grow_more_urgent_and_each_is_given_once(caplog):
    run(watched({"sign_until": 8 * DAY}), 9 * DAY)
    *warnings, last = caplog.messages
    times = [line.partition(" in ")[2].partition(":")[0] for line in warnings]
    assert times == ["8 days", "7 days", "24 hours", "60 minutes"]
    assert "never falls back to unsigned" in last


def test_a_key_with_a_successor_draws_no_warning(caplog):
    run(watched({"sign_until": 3600}, {"sign_from": 3000}), 7200)
    assert caplog.messages == []


def test_a_step_of_the_clock_is_noticed_both_ways(caplog):
    caplog.set_level(logging.INFO)
    timeline = watched({"sign_until": 400 * DAY})
    timeline.advance(61, START + 500 * DAY)
    timeline.advance(200, START)
    assert [record.levelname for record in caplog.records] == ["ERROR", "INFO"]
