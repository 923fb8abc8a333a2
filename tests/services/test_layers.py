import gc
from contextlib import asynccontextmanager

import pytest
import trio

import nhdp
import rfc5444
import security
from rfc5444.event_reader import MOST_WAITING
from rfc5444.events import Notice
from tests.mesh import MemoryStore
from tests.services.air import Air

KEYS = (security.Key(b"the secret of this mesh", id=b"k1"),)
POLICY = security.Policy(keys=KEYS)


@pytest.fixture
def air(monkeypatch):
    air = Air(monkeypatch)
    air.set_interface("a0", "10.0.0.1")
    air.set_interface("b0", "10.0.0.2")
    return air


@asynccontextmanager
async def node(name, policy=POLICY, counters=None):
    async with (
        rfc5444.open_multiplexer(name) as multiplexer,
        security.open_guard(multiplexer, policy, counters),
        nhdp.open_nhdp(multiplexer) as neighborhood,
    ):
        yield neighborhood


async def first(events, kind, within=30):
    with trio.fail_after(within):
        async for event in events:
            if isinstance(event, kind):
                return event
    pytest.fail("the events ended")


async def lines(events, seconds):
    said = []
    with trio.move_on_after(seconds):
        async for event in events:
            said.append(str(event))
    return said


@pytest.mark.parametrize("freshness", ["clock", "counter", "handshake"])
async def test_two_nodes_meet_and_a_goodbye_needs_no_timeout(air, freshness, autojump_clock):
    policy = security.Policy(keys=KEYS, freshness=freshness)
    async with node("a0", policy, MemoryStore()) as a:
        events = a.events()
        async with node("b0", policy, MemoryStore()):
            up = await first(events, nhdp.NeighborUp)
            await trio.sleep(10)
        down = await first(events, nhdp.NeighborDown, within=0.01)
    assert str(up) == "neighbour 10.0.0.2 is up: we hear each other"
    assert down.addresses == up.addresses
    assert air.sockets == []


async def test_cancellation_also_says_goodbye(air, autojump_clock):
    async with node("a0") as a:
        events = a.events()
        with trio.move_on_after(10):
            async with node("b0"):
                await trio.sleep_forever()
        await first(events, nhdp.NeighborDown, within=0.01)


async def test_a_new_reader_first_gets_the_present_state(air, autojump_clock):
    async with node("a0") as a, node("b0"):
        await trio.sleep(10)
        assert await lines(a.events(), 60) == [
            "interface a0 is in use",
            "neighbour 10.0.0.2 is up: we hear each other",
        ]


async def test_a_node_with_another_key_is_refused_and_named(air, autojump_clock):
    other = security.Policy(keys=(security.Key(b"the secret of another mesh", id=b"k1"),))
    async with node("a0") as a, node("b0", other):
        _, refusal = await lines(a.events(), 60)
    assert refusal.startswith("refused 10.0.0.2 on a0: wrong-key")


async def test_an_interface_is_used_whenever_it_is_there(air, autojump_clock):
    async with node("c0") as c, node("b0"):
        events = c.events()
        assert await lines(events, 10) == ["interface c0 is absent; waiting for it"]
        air.set_interface("c0", "10.0.0.3")
        await first(events, nhdp.NeighborUp)
        air.set_interface("c0", "10.0.0.3", running=False)
        await first(events, nhdp.NeighborDown, within=0.01)
        assert len(air.sockets) == 1


async def test_link_local_addresses_are_enough(air, autojump_clock):
    air.set_interface("a0", "fe80::1")
    air.set_interface("b0", "fe80::2")
    async with node("a0") as a, node("b0"):
        assert "fe80::2" in str(await first(a.events(), nhdp.NeighborUp))


async def test_a_port_in_use_is_a_fault_until_it_is_free(air, autojump_clock):
    air.taken.add("a0")
    async with node("a0") as a, node("b0"):
        events = a.events()
        assert "Stop the other routing daemon" in str(await first(events, rfc5444.FaultFound))
        air.taken.clear()
        await first(events, rfc5444.FaultCleared)
        await first(events, nhdp.NeighborUp)


async def test_a_protocol_of_ones_own_needs_no_nhdp(air, autojump_clock):
    heard = []
    async with rfc5444.open_multiplexer("a0") as a, rfc5444.open_multiplexer("b0") as b:
        with b.step() as receiver:
            receiver.register(240, lambda message, arrival, timestamp: heard.append(arrival.source))
        with a.step() as sender:
            message = rfc5444.encode_message(rfc5444.Message(type=240, address_length=4))
            sender.send(sender.ports["a0", 4], message, delay=3)
        await trio.sleep(2.9)
        assert heard == []
        await trio.sleep(0.2)
    assert heard == [rfc5444.parse_address("10.0.0.1")]


async def test_layers_can_be_opened_again_on_one_multiplexer(air, autojump_clock):
    policy = security.Policy(keys=KEYS, freshness="handshake")
    async with rfc5444.open_multiplexer("a0") as below, node("b0", policy):
        for _ in range(2):
            async with security.open_guard(below, policy), nhdp.open_nhdp(below) as a:
                await first(a.events(), nhdp.NeighborUp)
            await trio.sleep(1)


async def test_a_second_guard_is_an_error(air, autojump_clock):
    async with rfc5444.open_multiplexer("a0") as below, security.open_guard(below, POLICY):
        with pytest.raises(ValueError, match="already has a guard"):
            async with security.open_guard(below, POLICY):
                pass


async def test_an_error_leaves_the_block_as_itself(air, autojump_clock):
    with pytest.raises(KeyError):
        async with node("a0"):
            raise KeyError
    assert air.sockets == []


async def test_a_slow_reader_is_told_how_many_events_it_lost(air, autojump_clock):
    async with rfc5444.open_multiplexer("a0") as service:
        events = service.events()
        with service.step() as multiplexer:
            for _ in range(MOST_WAITING + 7):
                multiplexer.events.emit(Notice("something"))
        assert events._queue.waiting[-1] == rfc5444.EventsLost(7)


async def test_a_readers_loop_ends_with_the_service(air, autojump_clock):
    async with node("a0") as a:
        events = a.events()
    assert [str(event) async for event in events] == ["interface a0 is in use"]
    with pytest.raises(RuntimeError, match="has closed"):
        a.events()


async def test_a_reader_that_is_dropped_costs_nothing(air, autojump_clock):
    async with rfc5444.open_multiplexer("a0") as service:
        async for _ in service.events():
            break
        gc.collect()
        with service.step() as multiplexer:
            assert not multiplexer.events.is_wanted(Notice)


async def test_a_closed_guard_sends_no_more_handshakes(air, autojump_clock):
    async with rfc5444.open_multiplexer("a0") as below:
        policy = security.Policy(keys=KEYS, freshness="handshake")
        async with security.open_guard(below, policy), nhdp.open_nhdp(below):
            await trio.sleep(10)
        assert air.sent
        air.sent.clear()
        await trio.sleep(3600)
    assert air.sent == []


async def test_an_error_keeps_the_one_that_it_was_handling(air, autojump_clock):
    with pytest.raises(ValueError, match="second") as raised:
        async with node("a0"):
            try:
                raise KeyError("first")
            except KeyError:
                raise ValueError("second")  # noqa: B904
    assert isinstance(raised.value.__context__, KeyError)
    assert not raised.value.__suppress_context__


async def test_a_layer_can_be_opened_on_the_one_just_below_it(air, autojump_clock):
    async with (
        rfc5444.open_multiplexer("a0") as multiplexer,
        security.open_guard(multiplexer, POLICY) as guard,
        nhdp.open_nhdp(guard) as a,
        node("b0"),
    ):
        assert "10.0.0.2" in str(await first(a.events(), nhdp.NeighborUp))


@pytest.mark.parametrize("name", [["a0", "b0"], b"a0", 3, ""])
async def test_what_can_name_no_interface_is_an_error_and_not_waited_for(air, name):
    with pytest.raises(ValueError, match="each interface's name as a string"):
        async with rfc5444.open_multiplexer(name):
            pass
