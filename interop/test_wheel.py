"""The package as a user gets it: built, installed without extras, run outside the checkout."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from olsrv2.lab import Daemon, Mesh, chain, ping, wait_until

CHECKOUT = Path(__file__).parent.parent
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]


def run(*argv, cwd, status=0):
    result = subprocess.run(argv, cwd=cwd, capture_output=True, text=True, timeout=300)
    assert result.returncode == status, result.stderr
    return result


def install(directory):
    fetch = [*PIP, "download", "--retries=1", "--no-deps", "--dest", directory, "hatchling"]
    if subprocess.run(fetch, capture_output=True, timeout=300).returncode:
        pytest.skip("pip reaches no package index, so the wheel cannot be built")
    run(*PIP, "wheel", "--no-deps", CHECKOUT, cwd=directory)
    (wheel,) = directory.glob("olsrv2-*.whl")
    run(sys.executable, "-m", "venv", "--without-pip", "env", cwd=directory)
    run(*PIP, "--python", "env/bin/python", "install", wheel, cwd=directory)
    return str(directory / "env/bin/olsrv2")


# One test, because under xdist a shared fixture would be built once in every worker.
def test_the_bare_wheel_gives_a_router_that_routes(tmp_path, request, record_property):
    olsrv2 = install(tmp_path)
    run(olsrv2, "keygen", "mesh.key", cwd=tmp_path)
    (hint,) = run(olsrv2, "lab", cwd=tmp_path, status=1).stderr.splitlines()
    assert "olsrv2[all]" in hint

    mesh = Mesh(request.getfixturevalue("lab"), chain(3))
    config = {"security": {"key": [{"file": str(tmp_path / "mesh.key")}]}}
    daemons = [Daemon(node, config, command=[olsrv2]).start() for node in mesh.nodes.values()]
    wait_until(lambda: ping(mesh.nodes[1], "10.0.0.3") == 2, "a reply over two hops")

    resident = daemons[1].program.resident_bytes()
    record_property("resident_mib", round(resident / (1 << 20), 1))
    assert resident <= 40 << 20

    path = daemons[0].config_path
    run(olsrv2, "check", "-c", path, cwd=tmp_path)
    shown = json.loads(run(olsrv2, "show", "routes", "-c", path, "--json", cwd=tmp_path).stdout)
    next_hops = {route["destination"]: route["next_hop"] for route in shown["routes"]}
    assert next_hops["10.0.0.3/32"] == "10.0.0.2"
