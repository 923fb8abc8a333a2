"""The route service against a kernel that lives in a dictionary, on virtual time."""

import errno
from pathlib import Path

import pytest
import trio

from olsrv2.config.loader import parse_config
from olsrv2.linux.fib import Action, KernelRoute, Slot
from olsrv2.linux.routes import RouteService
from olsrv2.protocol.routes import Route
from rfc5444.address import parse_address
from rfc5444.interface import SystemInterface

A, B, FAR, OTHER = map(parse_address, ("10.0.0.2", "10.0.0.3", "10.1.0.0/16", "10.2.0.0/16"))
SYSTEM = [
    SystemInterface("radio0", (), index=2),
    SystemInterface("live", (), index=3),
    SystemInterface("dead", (), index=4, running=False),
]


def ours(destination, gateway, table=254):
    return KernelRoute(Slot(destination, table, 7181), 181, 2, gateway)


def via(next_hop, metric=1):
    return Route(next_hop, "radio0", metric, 2)


def config(**tables):
    table = {"interface": [{"name": "radio0"}], "security": {"mode": "off"}}
    return parse_config(table | tables, Path(), "test")


class Kernel:
    def __init__(self):
        self.routes = {}
        self.refused = set()
        self.unreadable = False
        self.requests = []
        self.readings = 0
        self.news = []
        self._has_news = trio.Event()

    def meddle(self, slot, route):
        self.news.append(route or self.routes[slot])
        self.routes.pop(slot, None)
        if route:
            self.routes[slot] = route
        self._has_news.set()

    async def read(self, matters):
        await trio.lowlevel.checkpoint()
        self.readings += 1
        if self.unreadable:
            raise OSError(errno.ENOBUFS, "")
        return list(filter(matters, self.routes.values()))

    def change(self, changes):
        self.requests += [(trio.current_time(), *change) for change in changes]
        return {i: number for i, each in enumerate(changes) if (number := self._change(*each))}

    def _change(self, action, route):
        held = self.routes.get(route.slot)
        if action is Action.REMOVE:
            if held != route:
                return errno.ESRCH
            del self.routes[route.slot]
        elif route.slot.destination in self.refused:
            return errno.EINVAL
        elif held and action is Action.ADD:
            return errno.EEXIST
        else:
            self.routes[route.slot] = route
        return 0

    async def wait_for_notifications(self):
        await self._has_news.wait()
        self._has_news = trio.Event()

    def take_notifications(self):
        news, self.news = self.news, []
        return news


@pytest.fixture
async def kernel():
    return Kernel()


@pytest.fixture
async def start(nursery, kernel):
    async def start(on_imports=lambda networks: None, **tables):
        service = RouteService(settings := config(**tables), kernel, on_imports)
        service.configure(settings, SYSTEM, [])
        await nursery.start(service.run)
        return service

    return start


async def test_a_new_next_hop_is_one_replacement_and_a_new_metric_is_nothing(
    autojump_clock, start, kernel
):
    service = await start()
    for route in (via(A), via(A, metric=9), via(B), None):
        service.change({FAR: route})
        await trio.sleep(1)
    assert [each[1] for each in kernel.requests] == [Action.ADD, Action.REPLACE, Action.REMOVE]


async def test_a_route_that_has_just_taken_our_place_is_not_replaced(autojump_clock, start, kernel):
    service = await start()
    service.change({FAR: via(A)})
    await trio.sleep(0.01)  # too soon after the last reading for another
    theirs = ours(FAR, None)._replace(protocol=4)
    kernel.meddle(theirs.slot, theirs)
    service.change({FAR: via(B)})
    await trio.sleep(5)
    await service.remove_all()
    assert list(kernel.routes.values()) == [theirs]


async def test_a_refused_route_is_retried_ever_more_slowly_and_named(autojump_clock, start, kernel):
    service = await start()
    kernel.refused.add(FAR)
    service.change({FAR: via(A), OTHER: via(A)})
    await trio.sleep(600)
    assert list(kernel.routes.values()) == [ours(OTHER, A)]
    assert 20 < len(kernel.requests) < 30  # every 30 s in the end
    (fault,) = service.faults()
    assert fault.what.endswith("/16 is not installed: the kernel refused it: Invalid argument")
    assert (service.is_installed(FAR), service.is_installed(OTHER)) == (False, True)
    kernel.refused.clear()
    await trio.sleep(31)
    assert ours(FAR, A) in kernel.routes.values()
    assert service.is_installed(FAR)
    assert not list(service.faults())


async def test_a_reading_that_fails_is_repeated(autojump_clock, start, kernel):
    service = await start()
    service.change({FAR: via(A)})
    await trio.sleep(1)
    kernel.unreadable = True
    kernel.meddle(ours(FAR, A).slot, None)
    await trio.sleep(1)
    kernel.unreadable = False
    await trio.sleep(2)
    assert list(kernel.routes.values()) == [ours(FAR, A)]


async def test_a_program_that_keeps_deleting_our_route_causes_ten_readings_a_second(
    autojump_clock, start, kernel
):
    service = await start()
    service.change({FAR: via(A)})
    for _ in range(1000):
        await trio.sleep(0.001)
        if kernel.routes:
            kernel.meddle(ours(FAR, A).slot, None)
    assert 5 <= kernel.readings <= 12


@pytest.mark.parametrize(("hello_interval", "kept_for"), [(2, 6), (20, 60)])
async def test_old_routes_stay_while_the_mesh_is_learnt_again(
    autojump_clock, start, kernel, hello_interval, kept_for
):
    kernel.routes = {route.slot: route for route in (ours(FAR, A), ours(OTHER, A))}
    service = await start(router={"hello_interval": hello_interval})
    await trio.sleep(kept_for)
    service.change({FAR: via(A)})
    assert kernel.requests == []
    await trio.sleep(kept_for / 2)
    assert [each[1:] for each in kernel.requests] == [(Action.REMOVE, ours(OTHER, A))]


async def test_a_new_table_is_filled_before_the_old_one_is_emptied_and_left_alone(
    autojump_clock, start, kernel
):
    service = await start()
    service.change({FAR: via(A), OTHER: via(A)})
    await trio.sleep(1)
    kernel.requests.clear()
    service.configure(config(kernel={"table": 9}), SYSTEM, [])
    await trio.sleep(1)
    assert [each[1] for each in kernel.requests] == [Action.ADD] * 2 + [Action.REMOVE] * 2

    kernel.meddle(ours(FAR, B).slot, ours(FAR, B))  # as a second router's would be
    await trio.sleep(1)
    await service.remove_all()
    assert list(kernel.routes.values()) == [ours(FAR, B)]


async def test_a_multipath_route_is_imported_while_any_of_its_uplinks_works(
    autojump_clock, start, kernel
):
    for destination, more in ((FAR, (3,)), (OTHER, (4,))):
        slot = Slot(destination, 254, 0)
        kernel.routes[slot] = KernelRoute(slot, 4, 4, A, more_interfaces=more)
    imported = []
    await start(imported.append, **{"import": [{"interface": ["live", "dead"]}]})
    assert [list(each) for each in imported] == [[FAR]]


async def test_a_route_that_goes_without_a_word_returns_by_the_slow_timer(
    autojump_clock, start, kernel
):
    service = await start()
    service.change({FAR: via(A)})
    await trio.sleep(1)
    kernel.routes.clear()
    readings = kernel.readings
    for _ in range(5):
        await trio.sleep(8)
        service.audit()
    assert list(kernel.routes.values()) == [ours(FAR, A)]
    assert kernel.readings == readings + 1


def route(prefix, priority=0, index=3, **fields):
    return KernelRoute(Slot(parse_address(prefix), 254, priority), 4, index, None, **fields)


BLACKHOLE, UNREACHABLE, THROW = ({"type": number, "index": 0} for number in (6, 7, 9))
DEFAULT, SITE = "0.0.0.0/0", "10.1.0.0/16"


@pytest.mark.parametrize(
    ("routes", "conditions", "announced"),
    [
        ([route(DEFAULT, **UNREACHABLE), route(SITE)], {"prefix": DEFAULT}, False),
        ([route(DEFAULT, **BLACKHOLE)], {}, False),
        ([route(DEFAULT, **BLACKHOLE)], {"type": "blackhole"}, True),
        ([route(SITE, **BLACKHOLE)], {}, True),
        ([route(SITE, **BLACKHOLE)], {"type": "unicast"}, False),
        ([route(SITE, **UNREACHABLE)], {}, False),
        ([route(SITE, **UNREACHABLE), route("10.1.2.0/24")], {"prefix": SITE}, True),
        ([route(SITE, **UNREACHABLE), route("10.1.2.0/24", index=4)], {"prefix": SITE}, False),
        ([route(DEFAULT, 9), route(DEFAULT, 1, **BLACKHOLE)], {"interface": "live"}, False),
        ([route(DEFAULT, 9), route(DEFAULT, 1, **THROW)], {}, False),
        ([route(DEFAULT, 9), route(DEFAULT, 99, **UNREACHABLE)], {}, True),
        ([route(DEFAULT, 9), route(DEFAULT, 1, index=2)], {"interface": "live"}, False),
        ([route(DEFAULT, 9), route(DEFAULT, 1, index=4)], {"interface": "live"}, True),
        ([route(DEFAULT, dead=True)], {}, False),
    ],
)
async def test_a_prefix_is_announced_only_if_the_kernel_forwards_by_a_matching_route(
    autojump_clock, start, kernel, routes, conditions, announced
):
    kernel.routes = {each.slot: each for each in routes}
    imported = [{}]
    await start(imported.append, **{"import": [conditions]})
    await trio.sleep(1)
    assert (routes[0].slot.destination in imported[-1]) == announced
    assert len(imported) <= 2  # and never for a moment by mistake
