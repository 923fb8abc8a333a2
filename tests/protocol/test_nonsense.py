"""Validly signed nonsense, from so few addresses that everything collides with everything."""

from random import Random

import pytest

from olsrv2.protocol.extensions.gateways import Gateways
from olsrv2.protocol.routes import RoutingSet
from rfc5444 import Timeline, parse_address
from rfc5444.raw import scan_packet
from tests.mesh import Mesh
from tests.nhdp.hellos import (
    HEARD,
    LOST,
    OTHER_IF,
    OTHER_LOST,
    OTHER_SYMMETRIC,
    SYMMETRIC,
    THIS_IF,
    hello,
    interval,
    validity,
)
from tests.protocol.constraints import check_router, check_routes
from tests.protocol.messages import (
    FLOOD_ROUTE,
    FLOODING,
    LINK_IN,
    NEIGHBOR_IN,
    ORIGINATOR,
    ROUTABLE,
    ROUTABLE_ORIG,
    ROUTING,
    complete,
    gateway,
    incomplete,
    metric,
    part,
    tc,
    willing,
)

# Routable addresses, link-local addresses and ranges.
POOLS = [
    (
        [f"10.0.0.{n}" for n in range(1, 9)],
        [f"169.254.0.{n}" for n in range(1, 5)],
        ["10.0.0.4/30", "10.0.0.7/31", "10.0.0.0/24", "169.254.0.2/31", "0.0.0.0/0"],
    ),
    (
        [f"fd00::{n}" for n in range(1, 9)],
        [f"fe80::{n}" for n in range(1, 5)],
        ["fd00::4/126", "fd00::7/127", "fd00::/64", "fe80::2/127", "::/0"],
    ),
]


def lengths(routes):
    """Without those to networks, where the choice of gateway depends on the past."""
    return {to: route.attached or (route.metric, route.hops) for to, route in routes.items()}


class Babble:
    def __init__(self, seed):
        self.random = random = Random(seed)
        self.routable, self.link_local, self.ranges = random.choice(POOLS)
        self.hosts = self.routable + self.link_local
        self.mesh = Mesh(seed, security={"freshness": "none"})
        self.mesh.after_step.append(check_router)
        interfaces = {"w0": self.routable[:1], "w1": self.link_local[:1]}
        self.node = self.mesh.add(interfaces, router={"initial_pending": random.random() < 0.1})
        self.repeats = []

    def some(self, pool, most):
        return self.random.sample(pool, self.random.randint(0, most))

    def addresses(self, most):
        return self.some(self.hosts + self.ranges * (self.random.random() < 0.3), most)

    def hello(self, source, interface):
        pick, chance = self.random.choice, self.random.random
        listed = {address: [pick([THIS_IF, OTHER_IF])] for address in self.addresses(2)}
        if chance() < 0.8:
            listed[source] = [THIS_IF]
        ours = self.node.interfaces[interface] * (chance() < 0.9)
        for address in [*ours, *self.addresses(4)]:
            status = pick([SYMMETRIC] * 5 + [HEARD, LOST, OTHER_SYMMETRIC, OTHER_LOST])
            tlvs = [
                status,
                metric(pick([1, 1, 1, 2]), LINK_IN),
                metric(pick([1, 3]), NEIGHBOR_IN | 1),
            ]
            if status == SYMMETRIC:
                tlvs += self.some([FLOODING, ROUTING, FLOOD_ROUTE], 1)
            listed.setdefault(address, tlvs if chance() < 0.95 else [status])
        tlvs = [validity(pick([1, 6, 64])), *self.some([interval(1), interval(2)], 1)]
        tlvs += [willing(pick([0, 7, 15]), pick([0, 7, 15]))] * (chance() < 0.95)
        originator = pick([source, source, pick(self.hosts), None])
        return hello(
            *((address, *tlvs) for address, tlvs in listed.items()),
            tlvs=tlvs,
            length=len(parse_address(source)) - 1,
            originator=originator and parse_address(originator),
        )

    def tc(self):
        pick = self.random.choice
        roles = [ORIGINATOR, ROUTABLE, ROUTABLE_ORIG, ROUTABLE_ORIG, gateway(0), gateway(255)]
        listed = [
            (address, pick(roles), *[metric(pick([1, 2, 256]))] * (self.random.random() < 0.9))
            for address in self.addresses(3)
        ]
        ansn = pick([0, 1, 1, 2, 2, 3, 32768, 65535])
        tlvs = [
            pick([complete, incomplete])(ansn),
            *self.some([part(0, 2), part(1, 2), part(2, 1)], 1),
        ]
        number = self.random.randrange(pick([50, 65536]))
        return tc(number, tlvs, *listed, originator=pick(self.hosts), seconds=pick([1, 6, 64]))

    def change_interfaces(self):
        name = self.random.choice(["w0", "w1", "lo"])
        self.node.down = set(self.some(["w0", "w1"], 1)) if self.random.random() < 0.3 else set()
        self.node.set_interfaces(
            **{name: self.random.sample(self.hosts, self.random.randint(1, 2))}
        )

    def change_settings(self):
        random = self.random
        originator = self.some(self.routable[:4], 1)
        prefixes = self.some([*self.routable[4:], self.ranges[0], self.ranges[4]], 2)
        settings = {
            "originator": originator,
            "metric": random.randint(1, 3),
            "hyst_reject": random.choice([0, 0.1, 0.9]),
            "l_hold_time": random.choice([0, 6]),
        }
        self.node.configure(router=settings, network=[{"prefix": prefix} for prefix in prefixes])

    def step(self):
        random = self.random
        source, interface = random.choice(self.hosts), random.choice(["w0", "w1"])
        chance = random.random()
        if chance < 0.4:
            self.repeats.append((self.hello(source, interface), source, interface))
            self.node.inject(*self.repeats[-1])
        elif chance < 0.55 and self.repeats:
            self.node.inject(*random.choice(self.repeats[-4:]))
        elif chance < 0.8:
            self.node.inject(self.tc(), source, interface)
        elif chance < 0.96:
            self.mesh.run(random.choice([0.06, 0.06, 0.5, 1, 3, 7]))
            self.mesh.run_until(self.is_quiet)
            check_routes(self.node)
            self.check_against_a_fresh_calculation()
        else:
            random.choice([self.change_interfaces, self.change_settings])()
            check_router(self.node)

    def is_quiet(self):
        """No timer is due soon, so no route calculation is waiting."""
        return self.node.router.timeline.next_deadline() > self.mesh.now + 0.06

    def check_against_a_fresh_calculation(self):
        for instance in self.node.router.olsrv2.instances.values():
            fresh = RoutingSet(
                instance.topology, instance.local, Gateways(Timeline(Random(0)), lambda _: None)
            )
            fresh.set_neighbors(instance.neighbors.symmetric().values())
            fresh.touch(instance.topology.advertisers)
            fresh.update()
            assert lengths(instance.routing_set.routes) == lengths(fresh.routes)

    def check_what_was_sent(self):
        """No nonsense that it was told may make the router's own messages invalid."""
        stranger = {"w0": ["192.0.2.1", "2001:db8::1"]}
        listener = Mesh(security={"mode": "off"}).add(stranger)
        for sent in self.mesh.sent:
            for message in scan_packet(sent.data).messages:
                if not message.hop_count:
                    listener.inject(message.data, sent.source)
        refused = listener.router.multiplexer.refusals.sources()
        assert [each.detail for each in refused] == []


def check_nonsense(seed):
    babble = Babble(seed)
    for _ in range(300):
        babble.step()
    babble.check_what_was_sent()
    babble.mesh.run(140)
    for family, instance in babble.node.router.olsrv2.instances.items():
        assert all(router.stamps is not None for router in instance.topology.routers.values())
        assert not instance.neighbors.links
        assert not babble.node.neighborhood(family).neighbors
    assert not babble.node.routes
    babble.mesh.run(7 * 64)  # the numbered parts of a split TC are kept eight times as long
    assert not any(each.topology.routers for each in babble.node.router.olsrv2.instances.values())


@pytest.mark.parametrize("seed", [*range(30), 94])
def test_nonsense_raises_nothing_breaks_no_constraint_and_leaves_nothing_behind(seed):
    check_nonsense(seed)
