"""What an operator sees of real daemons."""

import json
import re
import socket
import subprocess
import sys
from http.client import HTTPConnection

from netdiff import NetJsonParser

from olsrv2.lab import Daemon, Mesh, chain, wait_until
from olsrv2.lab.daemon import KEY
from tests.web.scenes import OTHER_SECRET, key, spellings

OLSRV2 = [sys.executable, "-m", "olsrv2"]
HTTP = {"control": {"http": "127.0.0.1:9269"}}
SKEWED = """
import time
true_time = time.time
time.time = lambda: true_time() + 312
from olsrv2.cli import main
main()
"""
# Both as systemd would start it, and with every import on record.
IN_A_JOURNAL = [
    *("sh", "-c", 'JOURNAL_STREAM=$(stat -L -c %d:%i /proc/$$/fd/2) exec "$@"', "sh"),
    *(sys.executable, "-X", "importtime", "-m", "olsrv2"),
]


def show(daemon, *arguments):
    call = [*OLSRV2, "show", *arguments, "-c", daemon.config_path]
    return subprocess.run(call, capture_output=True, text=True, check=True).stdout


def get(daemon, path):
    connection = HTTPConnection("127.0.0.1", 9269)
    connection.sock = daemon.node.open_socket(socket.AF_INET, socket.SOCK_STREAM)
    connection.sock.settimeout(120)
    connection.sock.connect(("127.0.0.1", 9269))
    connection.request("GET", path)
    response = connection.getresponse()
    assert response.status == 200
    return response.read().decode()


def imports_of(daemon):
    return set(re.findall(r"^import time:.*\| +(\S+)$", daemon.program.log(), re.MULTILINE))


def test_each_cause_is_named_by_show_the_page_and_the_log_and_no_key_is(lab):
    mesh = Mesh(lab, [(1, 2), (1, 3), (1, 4)], families=(4,))
    mesh.add(5)
    mesh.join(5, 1, one_way=True)
    us = Daemon(mesh.nodes[1], HTTP, command=IN_A_JOURNAL).start()
    mesh.start(2)
    mesh.start(3, {"security": key(OTHER_SECRET)})
    Daemon(mesh.nodes[4], command=[sys.executable, "-c", SKEWED]).start()
    mesh.start(5)
    us.wait_ready()

    def all_are_heard():
        symmetric = [each["symmetric"] for each in us.show("neighbors")["neighbors"]]
        return symmetric == [True, False] and {"wrong-key", "postdated"} <= set(us.refusals())

    wait_until(all_are_heard, "every neighbour's HELLO", 60)
    summary, page, metrics = show(us), get(us, "/"), get(us, "/metrics")
    for text in (summary, page):
        assert "The mesh is up, with 3 problems" in text
        assert "10.0.0.3 on radio0: wrong key" in text
        assert re.search(r"10\.0\.0\.4 on radio0: clock 31[0-2] s ahead", text)
        assert "one-way link: we hear 10.0.0.5 on radio0" in text
    assert "refused 10.0.0.3 on radio0" in summary and "refused 10.0.0.4 on radio0" in summary
    assert all(f"<h3>{reason} <small>refused" in page for reason in ("wrong-key", "postdated"))
    assert float(re.search(r"calculation_duration_seconds_sum (.*)", metrics)[1]) > 0
    graph = get(us, "/netjson")
    assert list(NetJsonParser(data=graph).graph.edges) == [("10.0.0.1", "10.0.0.2")]
    path = show(us, "routes", "10.0.0.2", "--json")
    assert [step["address"] for step in json.loads(path)["path"]] == ["10.0.0.2"]

    us.configure({"control": {"http": "127.0.0.1:9270"}})
    assert "control.http needs a restart" in us.request({"reload": None})["error"]
    us.reload(HTTP)
    wait_until(lambda: "<6>reloaded" in us.program.log(), "the reload's line")
    log = us.program.log()
    assert len(re.findall(r"\n<6>neighbour 10.0.0.2 (\(.*\) )?is up", log)) == 1
    assert log.count("\n<4>refused 10.0.0.3 ") == log.count("\n<4>refused 10.0.0.4 ") == 1
    assert "\n<3>reload refused" in log
    assert "h11" in imports_of(us) and "olsrv2.drawing" not in imports_of(us)

    everything = summary + page + metrics + graph + path + show(us, "security") + lab.logs()
    leaks = [*spellings(KEY.decode()), *spellings(OTHER_SECRET)]
    assert not [each for each in leaks if each in everything]
    assert us.program.stop() == 0


def test_with_http_off_a_router_imports_none_of_it_and_listens_on_no_tcp_port(lab):
    node = Mesh(lab, chain(2)).nodes[1]
    daemon = Daemon(node, command=IN_A_JOURNAL).start().wait_ready()
    imported = imports_of(daemon)
    assert "olsrv2.reports.status" in imported
    unwanted = {"h11", "prometheus_client", "olsrv2.web", "olsrv2.drawing"}
    assert not imported & unwanted
    with open(f"/proc/{daemon.program.pid}/net/tcp") as table:
        assert len(table.readlines()) == 1


def test_the_radio_code_is_imported_only_once_an_interface_has_a_radio(lab):
    mesh = Mesh(lab, chain(2))
    automatic = {"interface": [{"name": "radio0", "radio": "auto"}]}  # it is not Wi-Fi
    us = Daemon(mesh.nodes[1], automatic, command=IN_A_JOURNAL).start()
    mesh.start(2)
    mesh.wait_routed()
    assert [each["radio"] for each in us.show("neighbors")["neighbors"]] == [None, None]
    assert not [each for each in imports_of(us) if each.startswith("olsrv2.radio")]

    us.reload({"interface": [{"name": "radio0", "radio": "dlep"}]})
    wait_until(lambda: "olsrv2.radio.dlep.service" in imports_of(us), "the DLEP router")
    assert "olsrv2.radio.wifi" not in imports_of(us)


def test_a_port_in_use_ends_the_start_with_one_line_and_nothing_changed(lab):
    node = Mesh(lab, chain(2)).nodes[1]
    squatter = node.open_socket(socket.AF_INET, socket.SOCK_STREAM)
    squatter.bind(("127.0.0.1", 9269))
    squatter.listen()
    daemon = Daemon(node, HTTP).start()
    assert daemon.program.wait(60) == 1
    (line,) = daemon.program.log().splitlines()
    assert "control.http" in line
    assert node.namespace.sysctl("net/ipv4/ip_forward") == "0" and not daemon.socket_path.exists()
