"""Changing the configuration of live routers."""

import signal
from datetime import UTC, datetime, timedelta

from interop.field import (
    await_log,
    await_no_route,
    await_reply,
    await_route,
    networks,
    olsrv2,
    our_routes,
    running,
)
from olsrv2.lab import Capture, Mesh, Traffic, chain, wait_until

OLD = {"id": "old", "text": "the first key of this mesh"}
NEW = {"id": "new", "text": "the second key of this mesh"}


def security(mode, *keys):
    return {"security": {"mode": mode, "key": list(keys)}}


def test_security_is_rolled_out_a_key_replaced_and_a_network_added_with_no_packet_lost(
    lab, record_property
):
    mesh = running(lab, chain(4), dict.fromkeys(range(1, 5), security("off")))
    first, last = mesh.nodes[1], mesh.nodes[4]
    await_reply(first, "10.0.0.4", hops=3)
    await_reply(first, "fd00::4", hops=3)

    def roll_out(config, is_safe=lambda report: True, numbers=mesh.daemons):
        for daemon in map(mesh.daemons.get, numbers):
            wait_until(
                lambda d=daemon: is_safe(d.show("security")), f"{daemon.node.name}'s consent"
            )
            daemon.reload(config)

    def await_report(condition, what):
        return wait_until(lambda: condition(r := mesh.daemons[1].show("security")) and r, what)

    laggard = ["10.0.0.4", "fd00::4"]
    with Traffic(first, last, "10.0.0.4") as out, Traffic(last, first, "fd00::1") as back:
        roll_out(security("permissive", OLD), numbers=[1, 2, 3])
        report = await_report(lambda r: sorted(r["unsigned"]) == laggard, "r4 to be named")
        assert not report["safe_to_require"]
        roll_out(security("permissive", OLD), numbers=[4])
        roll_out(security("required", OLD), lambda report: report["safe_to_require"])

        roll_out(security("required", OLD, NEW), numbers=[1, 2, 3])
        report = await_report(lambda r: r["keys"][0]["only_key_of"] == laggard, "r4 to be named")
        assert not report["keys"][0]["safe_to_remove"]
        roll_out(security("required", OLD, NEW), numbers=[4])
        roll_out(security("required", NEW), lambda report: report["keys"][0]["safe_to_remove"])

        mesh.daemons[4].reload(security("required", NEW) | networks("192.168.4.0/24"))
        await_route(first, "192.168.4.0/24")
        # Longer than a link is held, so that one which had stopped working would be gone.
        enough = out.sent + 700
        wait_until(lambda: out.sent > enough, "more packets", 60)
    record_property("packets_each_way", (out.sent, back.sent))
    assert (out.lost, back.lost) == ([], [])
    assert " is down" not in lab.logs()


def test_a_reload_changes_table_metric_and_interfaces_with_no_packet_lost(lab):
    mesh = Mesh(lab, chain(3), families=[4])
    middle, newcomer = mesh.nodes[2], mesh.add(4)
    mesh.channel.join(mesh.channel.attach(middle, ["10.0.1.2"], name="radio1"), mesh.radios[4])
    middle.namespace.netlink("rule", "add", table=100, priority=100)
    mesh.start_all()
    await_reply(mesh.nodes[1], "10.0.0.3", hops=2)

    interfaces = [{"name": "radio0", "metric": 128}, {"name": "radio1"}]
    daemon = mesh.daemons[2]
    with Traffic(mesh.nodes[1], mesh.nodes[3], "10.0.0.3", interval=0.002) as traffic:
        daemon.configure({"kernel": {"table": 100}, "interface": interfaces})
        daemon.program.send_signal(signal.SIGHUP)
        await_reply(newcomer, "10.0.0.1", hops=2)
        assert (len(our_routes(middle)), len(our_routes(middle, 100))) == (0, 3)
        assert daemon.show("neighbors")["neighbors"][0]["in_metric"] == 128

        daemon.reload({"kernel": {"protocol": 99}})
        await_no_route(middle, "10.0.0.3", table=100)
        await_no_route(mesh.nodes[1], "10.0.0.4")
        assert middle.route_to("10.0.0.3").protocol == 99
    assert traffic.lost == []


def test_a_bad_reload_changes_nothing_and_an_unconfirmed_one_goes_back(lab):
    mesh = running(lab, chain(2), families=[4])
    daemon, peer = mesh.daemons[1], mesh.nodes[2]
    for config, error in [
        ({"kernel": {"tabel": 7}}, "did you mean table?"),
        ({"router": {"state_dir": "elsewhere"}}, "router.state_dir needs a restart"),
    ]:
        daemon.configure(config | networks("192.168.9.0/24"))
        result = olsrv2(daemon, "reload")
        assert (result.returncode, result.stderr.count("\n")) == (2, 1)
        assert error in result.stderr
    daemon.config_path.write_bytes(b"\xff[")
    daemon.program.send_signal(signal.SIGHUP)
    wait_until(lambda: daemon.program.log().count("reload refused") == 3, "the refusals")

    daemon.configure(networks("192.168.1.0/24"))
    assert olsrv2(daemon, "reload", "--confirm", "60").returncode == 0
    assert olsrv2(daemon, "confirm").returncode == 0
    await_route(peer, "192.168.1.0/24")

    daemon.configure(security("required", NEW))
    assert olsrv2(daemon, "reload", "--confirm", "1").returncode == 0
    await_log(daemon, "went back")
    assert [key["id"] for key in daemon.show("security")["keys"]] == ["k1"]
    assert olsrv2(daemon, "confirm").returncode == 1
    wait_until(lambda: our_routes(peer).keys() == {"10.0.0.1/32", "192.168.1.0/24"}, "the routes")


def test_a_router_warns_before_its_last_key_expires_and_then_falls_silent(lab):
    mesh = Mesh(lab, chain(2), families=[4])
    quick = {"router": {"hello_interval": 0.25}}
    daemon = mesh.start(1, quick).wait_ready()
    end = datetime.now(UTC) + timedelta(seconds=3)
    daemon.reload(quick | security("required", OLD | {"sign_until": end, "accept_until": end}))
    await_log(daemon, "the last key expires in")
    await_log(daemon, "no key is in its period")

    capture = Capture(mesh.radios[2])
    wait_until(lambda: daemon.show("stats")["counters"].get("messages_withheld", 0) > 3, "HELLOs")
    assert capture.datagrams() == []
    daemon.reload(quick)
    wait_until(capture.datagrams, "it to speak again")
