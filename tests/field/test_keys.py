"""Rolling out security and replacing keys on a live mesh, as `show security` advises."""

from datetime import UTC, datetime

import pytest

from olsrv2.config.keys import KeySection
from tests.field.watching import all_routed, link_drops, security
from tests.mesh import EPOCH, Mesh

OLD = {"id": "old", "hex": "11" * 32}
NEW = {"id": "new", "hex": "22" * 32}


def at(seconds):
    return datetime.fromtimestamp(EPOCH + seconds, UTC)


def quiet_chain(**settings):
    """Its ends send no TCs of their own. From now on no route may be missing, ever."""
    mesh = Mesh(security=settings)
    nodes = mesh.chain(5)
    mesh.run(150)

    def nobody_is_cut_off(node):
        assert len(node.routes) >= 4

    mesh.after_step.append(nobody_is_cut_off)
    return mesh, nodes


def key(node, name):
    return next(each for each in security(node)["keys"] if each["id"] == name)


@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4), (2, 4, 1, 3, 0)])
def test_security_is_rolled_out_one_router_at_a_time(order):
    mesh, nodes = quiet_chain(mode="off", key=[OLD])
    for done, index in enumerate(order):
        assert not any(security(node)["safe_to_require"] for node in nodes)
        nodes[index].configure(security={"mode": "permissive"})
        mesh.run(20)
        waiting = sorted(f"10.0.0.{each + 1}" for each in order[done + 1 :])
        assert security(nodes[order[0]])["unsigned"] == waiting
    for index in order:
        assert security(nodes[index])["safe_to_require"]
        nodes[index].configure(security={"mode": "required"})
        mesh.run(20)
    assert not any(node.refusals() for node in nodes)


@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4), (2, 4, 1, 3, 0)])
def test_a_key_is_replaced_by_reloads_one_router_at_a_time(order):
    mesh, nodes = quiet_chain(key=[OLD])
    for index in order:
        assert not any(key(node, "old")["safe_to_remove"] for node in nodes)
        nodes[index].configure(security={"key": [OLD, NEW]})
        mesh.run(20)
    for index in order:
        assert key(nodes[index], "old")["safe_to_remove"]
        nodes[index].configure(security={"key": [NEW]})
        mesh.run(20)
    assert not any(node.refusals() for node in nodes)


def test_a_key_is_replaced_by_periods_although_the_clocks_differ():
    old = OLD | {"sign_until": at(200), "accept_until": at(230)}
    new = NEW | {"accept_from": at(170), "sign_from": at(200)}
    mesh, nodes = quiet_chain(key=[old, new])
    for node, offset in zip(nodes, (0, 4, 1, 5, 2), strict=True):
        node.clock_offset = offset
    drops = link_drops(nodes)
    assert not key(nodes[0], "old")["safe_to_remove"]
    mesh.run(70)
    assert all(key(node, "old")["safe_to_remove"] for node in nodes)
    mesh.run(400)
    assert not drops and not any(node.refusals() for node in nodes)


def test_the_only_key_that_we_sign_with_is_not_safe_to_remove():
    mesh, nodes = quiet_chain(key=[OLD, NEW])
    nodes[0].configure(security={"key": [OLD, NEW | {"sign_from": at(9000)}]})
    mesh.run(20)
    assert not key(nodes[0], "old")["safe_to_remove"]
    assert key(nodes[0], "new")["newest"] and not key(nodes[0], "new")["safe_to_remove"]


def test_requiring_is_not_safe_while_a_peer_may_lack_the_key_that_we_sign_with():
    mesh, nodes = quiet_chain(mode="permissive", key=[OLD])
    nodes[0].configure(security={"key": [OLD | {"sign_until": at(0)}, NEW]})
    mesh.run(20)
    assert not security(nodes[0])["safe_to_require"]


def test_no_step_is_safe_for_a_router_that_hears_nobody():
    node = Mesh(security={"mode": "permissive", "key": [OLD, NEW]}).add()
    assert not security(node)["safe_to_require"] and not key(node, "old")["safe_to_remove"]


@pytest.mark.parametrize("mode", ["required", "permissive"])
def test_after_the_last_key_nothing_unsigned_is_sent_and_a_new_key_heals(mode):
    expiring = OLD | {"sign_until": at(60), "accept_until": at(60)}
    mesh = Mesh(security={"mode": mode, "key": [expiring]})
    nodes = mesh.chain(4)
    mesh.run(20)
    assert security(nodes[0])["keys_expire_in"] == 40
    mesh.run(100)
    assert not [sent for sent in mesh.sent if sent.at > 60.5]
    assert security(nodes[0])["keys_expire_in"] == 0 and not nodes[0].routes
    for node in nodes:
        node.configure(security={"key": [NEW]})
    mesh.run_until(lambda: all_routed(nodes), within=10)


def test_a_key_id_with_a_separate_accent_is_warned_of(tmp_path):
    def warnings(name):
        return KeySection(id=name, hex=OLD["hex"]).warnings(tmp_path / "absent")

    assert not warnings("cl\u00e9") and "accent" in warnings("cle\u0301")[0]
