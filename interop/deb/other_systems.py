"""The packages on other processors and Pythons, under qemu-user, beside this checkout's routers."""

import json
import os
import subprocess
from functools import cache

import pytest

from deb.libraries import PROCESSORS
from deb.package import CHECKOUT, build
from interop.deb.roots import bootstrapped
from interop.debian import installed
from interop.field import await_reply
from olsrv2.lab import Daemon, Mesh, chain

pytestmark = pytest.mark.parametrize(
    ("release", "architecture"), [("bookworm", "arm64"), ("trixie", "arm64"), ("trixie", "amd64")]
)


@cache
def package_for(architecture):
    return build(architecture, CHECKOUT / "dist")


@pytest.fixture
def program(release, architecture, tmp_path):
    emulator = installed(f"qemu-{PROCESSORS[architecture]}-static", "qemu-user-static")
    options = ["--variant=extract", f"--architectures={architecture}", "--include=python3"]
    root = bootstrapped(f"{release}-{architecture}", release, *options)
    subprocess.run(["dpkg-deb", "--extract", package_for(architecture), tmp_path], check=True)
    libraries = f"{PROCESSORS[architecture]}-linux-gnu"
    folders = [f"{root}/{each}/{libraries}" for each in ("lib", "usr/lib")]
    loader = next(root.glob(f"**/{libraries}/ld-linux-*"))
    python = [emulator, loader, "--library-path", ":".join(folders), root / "usr/bin/python3"]
    return list(map(os.fspath, [*python, "-IS", tmp_path / "usr/bin/olsrv2"]))


def test_it_issues_certificates_decodes_and_routes_between_two_others(program, lab, tmp_path):
    def run(*arguments):
        return subprocess.check_output([*program, *arguments], cwd=tmp_path, text=True)

    run("ca", "init", "ca")
    run("ca", "issue", "ca", "hill", "--address", "10.0.0.2")
    assert "hill" in run("ca", "list", "ca")
    # RFC 5444: a packet header of version 0, with the sequence number 4660.
    (tmp_path / "packet").write_text("08 12 34\n")
    assert "4660" in run("decode", "packet")

    # qemu-user 7.2 takes struct ip_mreqn to be longer than it is, so it cannot join an IPv4 group.
    mesh = Mesh(lab, chain(3), families=[6])
    middle = Daemon(mesh.nodes[2], command=program).start().wait_ready(300)
    mesh.start(1)
    mesh.start(3)
    await_reply(mesh.nodes[1], "fd00::3", hops=2)
    routes = json.loads(run("show", "routes", "--json", "-c", middle.config_path))["routes"]
    assert {"fd00::1/128", "fd00::3/128"} <= {route["destination"] for route in routes}
    assert middle.program.stop() == 0
