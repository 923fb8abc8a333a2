"""What both methods must do for honest routers."""

import pytest

from olsrv2.reports import status
from rfc5444.address import IPV4, IPV6
from tests.freshness.rig import METHODS, TC, YEAR, ClocklessMesh, own, value
from tests.mesh import RADIO

pytestmark = pytest.mark.parametrize("method", METHODS)


def test_routers_decades_apart_route_both_families_and_refuse_nothing(method):
    mesh = ClocklessMesh(method)
    nodes = mesh.chain(5, families=(IPV4, IPV6))
    mesh.run_until(lambda: mesh.is_routed() and nodes[0].route("fd00::5"), within=10)
    mesh.run(30)
    assert [node.refusals() for node in nodes] == [{}] * 5


def test_a_mesh_with_one_family_at_each_end_is_routed(method):
    mesh = ClocklessMesh(method)
    six = mesh.add(families=(IPV6,))
    both = mesh.chain(3, families=(IPV4, IPV6))
    four = mesh.add()
    mesh.join(six, both[0])
    mesh.join(both[-1], four)
    mesh.run_until(lambda: six.route("fd00::4") and four.route("10.0.0.2"), within=10)


def test_a_tc_has_one_timestamp_on_all_interfaces(method):
    mesh = ClocklessMesh(method)
    middle = mesh.add({"w0": ["10.0.0.1"], "w1": ["10.1.0.1"]})
    west, east = mesh.add(), mesh.add()
    mesh.join((middle, "w0"), west)
    mesh.join((middle, "w1"), east)
    mesh.run_until(mesh.is_routed, within=10)
    mesh.run(20)
    stamps = {(m.sequence_number, value(m, 6)) for _, m in own(middle, TC)}
    assert len(stamps) == len(dict(stamps)) == len(own(middle, TC)) / 2 > 0


def test_two_radios_on_one_channel_both_accept_a_hello(method):
    mesh = ClocklessMesh(method)
    twin, other = mesh.add({"w0": ["10.0.0.1"], "w1": ["10.1.0.1"]}), mesh.add()
    for one, two in [((twin, "w0"), other), ((twin, "w1"), other), ((twin, "w0"), (twin, "w1"))]:
        mesh.join(one, two)
    mesh.run(10)
    (neighbor,) = twin.router.neighbor_views()
    assert [link.status for link in neighbor.links] == ["symmetric"] * 2
    assert twin.refusals() == other.refusals() == {}


def test_a_router_that_restarts_in_a_quiet_mesh_is_believed_at_once(method):
    mesh = ClocklessMesh(method)
    nodes = mesh.chain(5)
    nodes[1].configure(network=[{"prefix": "192.168.1.0/24"}])
    mesh.run(200)
    nodes[1].tables["network"] = [{"prefix": "192.168.2.0/24"}]
    nodes[1].clock_offset -= mesh.now  # it boots into the same second as before
    nodes[1].restart(keep_store=False)
    far = nodes[-1]
    mesh.run_until(lambda: far.route("192.168.2.0/24") and mesh.is_routed(), within=10)
    assert not far.route("192.168.1.0/24")
    assert "duplicate-address" not in nodes[1].refusals()


def test_the_wall_clock_has_no_effect_on_a_single_octet(method):
    def traffic(step):
        mesh = ClocklessMesh(method)
        nodes = mesh.chain(3)
        for node in nodes:
            mesh.run(5)
            node.clock_offset += step
        mesh.run(10)
        assert status.security(nodes[0].router)["keys_expire_in"] is None
        return [(sent.at, sent.data) for sent in mesh.sent]

    assert traffic(0) == traffic(40 * YEAR) == traffic(-40 * YEAR)


def test_two_routers_with_one_originator_are_reported(method):
    mesh = ClocklessMesh(method)
    one, *_, other = mesh.chain(5, start=False)
    for node in mesh.nodes:
        if node in (one, other):
            node.tables["router"] = node.tables["router"] | {"originator": "10.9.9.9"}
        node.start()
    mesh.run_until(lambda: "duplicate-address" in one.refusals() | other.refusals(), within=60)


def test_security_is_turned_on_and_a_key_replaced_by_reload(method):
    old, new = {"id": "a", "hex": "11" * 32}, {"id": "b", "hex": "22" * 32}
    mesh = ClocklessMesh(method, security={"mode": "off", "key": [old]})
    nodes = mesh.chain(4)
    mesh.run_until(mesh.is_routed)
    for change in (
        {"mode": "permissive"},
        {"mode": "required"},
        {"key": [old, new]},
        {"key": [new]},
    ):
        for node in nodes:
            node.configure(security=change)
            mesh.run(1)
        for _ in range(15):
            mesh.run(1)
            assert mesh.is_routed()
        assert all(status.security(node.router)["safe_to_require"] for node in nodes)
    assert [node.refusals() for node in nodes] == [{}] * 4


@pytest.mark.parametrize("theirs", ["clock", "counter", "handshake"])
def test_a_neighbour_with_another_method_is_refused_and_told_apart(method, theirs):
    mesh = ClocklessMesh(method)
    ours, other = mesh.add(), mesh.add(security={"freshness": theirs})
    mesh.join(ours, other)
    mesh.run(5)
    assert mesh.is_routed() == (theirs == method)
    for node in (ours, other):
        assert set(node.refusals()) == ({"no-timestamp"} if theirs != method else set())


def test_slow_radios_are_routed(method):
    mesh = ClocklessMesh(method, interface=[{"name": RADIO, "bitrate": "9.6k"}])
    mesh.chain(4)
    mesh.run_until(mesh.is_routed, within=300)
