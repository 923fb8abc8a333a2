"""Real routers in namespaces: what they report, and the files that they start from and store.

Router 1 reaches 3, which has a network, by way of 2. Router 4 has another key. They use counters,
so that the dates in their certificates do not matter.

As a program it takes a release's folder, starts the routers from a copy of the files in it, and
prints what it finds as JSON. It needs a process of its own, because it may enter a user namespace.
"""

import json
import re
import shutil
import sys
from contextlib import suppress
from http.client import HTTPConnection
from pathlib import Path
from socket import AF_INET, SOCK_STREAM

from olsrv2.lab import Lab, Mesh, NamespacesUnavailable, TimedOut, require_namespaces, wait_until
from tests.compatibility import outputs, recordings
from tests.compatibility.commands import call

CERTIFIED = (1, 2, 3)
NETWORK = "192.168.7.0/24"

_HTTP = ("127.0.0.1", 9269)
_SHOWN = (
    *("", "neighbors", "routes", "routes 10.0.0.3", "routes 192.168.7.1", "topology"),
    *("topology --netjson", "interfaces", "security", "ratings", "stats"),
)
# A counter appears once it has counted something, and these need not in a short run.
_BY_CHANCE = re.compile(r"\.counters\.(messages_held|messages_relayed|paths_sent)$")
_IDENTITY = {
    "ratings": "report",
    "authority": "authority.pem",
    "certificate": "router.pem",
    "private_key": "router.key",
    "revocations": "revocations.pem",
}


def start(lab, files, **security):
    mesh = Mesh(lab, [(1, 2), (2, 3), (1, 4)], families=(4,))
    quick = {"hello_interval": 0.5, "tc_interval": 1}
    configs = {4: {"router": quick, "security": {"key": [{"id": "k1", "text": "a guess" * 3}]}}}
    for number in CERTIFIED:
        shutil.copytree(files / f"r{number}", mesh.nodes[number].directory, dirs_exist_ok=True)
        given = {"freshness": "counter"} | _IDENTITY | security
        configs[number] = {"router": quick, "security": given}
    configs[1]["control"] = {"http": "{}:{}".format(*_HTTP)}
    configs[3]["network"] = [{"prefix": NETWORK}]
    mesh.start_all(configs)
    return mesh


def describe(mesh):
    found = {}
    for what in _SHOWN:
        printed = call("show", *what.split(), "--json", "-c", mesh.daemons[1].config_path)
        found |= outputs.fields(f"show {what}".strip(), json.loads(printed))
    bodies = {}
    for target in ("/", "/metrics", "/netjson", "/netjson?family=ipv4"):
        found[f"GET {target}"], bodies[target] = _get(mesh.nodes[1], target)
    found |= outputs.fields("GET /netjson", json.loads(bodies["/netjson"]))
    for name, kind in re.findall(r"^# TYPE (\S+) (\S+)", bodies["/metrics"], re.MULTILINE):
        found[f"metric {name}"] = kind
    for name, labels in re.findall(r"^(\w+)\{(.*)}", bodies["/metrics"], re.MULTILINE):
        found |= {f"metric {name} {label}": "label" for label in re.findall(r'(\w+)="', labels)}
    return {name: kind for name, kind in found.items() if not _BY_CHANCE.search(name)}


def _get(node, target):
    connection = HTTPConnection(*_HTTP)
    with node.open_socket(AF_INET, SOCK_STREAM) as connection.sock:
        connection.sock.settimeout(60)
        connection.sock.connect(_HTTP)
        connection.request("GET", target)
        reply = connection.getresponse()
        media_type = reply.getheader("Content-Type").partition(";")[0]
        return f"{reply.status} {media_type}", reply.read().decode()


def _observe(release):
    recorded, seen = recordings.read(release / "reports.txt"), {}

    def has_shown_all():
        for name, kind in describe(mesh).items():
            if seen.get(name, "null") == "null":
                seen[name] = kind
        return not recordings.broken(recorded, seen, outputs.still_serves)

    with Lab() as lab:
        mesh = start(lab, release / "files")
        mesh.wait_routed(CERTIFIED, timeout=60)
        wait_until(lambda: mesh.nodes[1].route_to(NETWORK), "the route to the network", 60)
        with suppress(TimedOut):  # the test names what is missing
            wait_until(has_shown_all, "every field")
        return {
            "reports": seen,
            "security": mesh.daemons[1].show("security"),
            "topology": mesh.daemons[1].show("topology"),
            "statuses": [daemon.program.stop() for daemon in mesh.daemons.values()],
            "counters": json.loads((mesh.nodes[1].directory / "state/state.counters").read_text()),
            "logs": lab.logs(),
        }


if __name__ == "__main__":
    try:
        require_namespaces()
    except NamespacesUnavailable as error:
        print(json.dumps({"unavailable": str(error)}))
    else:
        print(json.dumps(_observe(Path(sys.argv[1]))))
