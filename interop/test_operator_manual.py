"""The manual's examples that need a package index or namespaces."""

import platform
import shutil
import subprocess
import sys

import pytest

from interop.test_operator import get
from olsrv2.lab import Daemon, Mesh, chain
from tests.manual.pages import ROOT, blocks


def test_the_labs_example_runs(namespaces):
    (code,) = blocks(ROOT / "docs/guide/lab.md", "python")
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)


def test_a_radio_without_internet_installs_from_a_folder_of_wheels(lab, tmp_path):
    fill, install = [s for s in blocks(ROOT / "docs/guide/installation.md", "sh") if "wheels" in s]
    for name in ("rfc5444", "security", "nhdp", "olsrv2"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    fill = fill.replace("python3", sys.executable).replace("aarch64", platform.machine())
    fill = fill.replace("version 3.11", "version {}.{}".format(*sys.version_info))
    done = subprocess.run(["sh", "-ec", fill], cwd=tmp_path, capture_output=True, text=True)
    if done.returncode and "hatchling" in done.stderr:
        pytest.skip("pip reaches no package index, so the wheel cannot be built")
    assert done.returncode == 0, done.stderr

    node = Mesh(lab, chain(2)).nodes[1]  # it has no way out
    env = tmp_path / "env"
    # This environment's pip stands in for the new one's, which takes long to unpack.
    pip = f"{sys.executable} -m pip --isolated --python {env}/bin/python install --no-compile"
    install = install.replace("python3 -m venv", f"{sys.executable} -m venv --without-pip")
    install = install.replace("/opt/olsrv2/bin/pip install", pip).replace("/opt/olsrv2", str(env))
    olsrv2 = ["env", "-u", "PYTHONPATH", str(env / "bin/olsrv2")]
    daemon = Daemon(node, {"control": {"http": "127.0.0.1:9269"}}, command=olsrv2)

    def run(*call):
        program = node.start(call)
        return program.wait(120), program.log()

    status, log = run("env", "-u", "PYTHONPATH", "sh", "-ec", f"cd {tmp_path}\n{install}")
    assert status == 0, log
    daemon.start().wait_ready(60)
    assert "This router is alone" in run(*olsrv2, "show", "-c", str(daemon.config_path))[1]
    assert f"ExecStart={env}/bin/olsrv2 run" in run(*olsrv2, "unit", "--force")[1]
    assert "<svg" in get(daemon, "/")

    shutil.rmtree(next(env.glob("lib/*/site-packages/h11")))
    for command in ("check", "run"):
        status, log = run(*olsrv2, command, "-c", str(daemon.config_path))
        assert (status, len(log.splitlines())) == (1, 1) and "olsrv2[web]" in log
