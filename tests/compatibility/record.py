"""Record what a release offers, by running it. The tests then hold later code to that.

    python -m tests.compatibility.record CHECKOUT NAME

writes the folder NAME beside this file. It needs network namespaces, as `olsrv2 lab` does.
"""

import json
import os
import re
import shutil
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import olsrv2
from olsrv2.lab import Lab, require_namespaces
from tests.compatibility import commands, library, outputs, recordings, routers, settings
from tests.compatibility.commands import call

_SETTLING_TIME = 15
_FIRST_COUNTER = 1_000_000_000  # far above where a router without its file would start


def record(checkout, release):
    shutil.rmtree(release, ignore_errors=True)
    files = release / "files"
    files.mkdir(parents=True)
    recordings.write(release / "library.txt", library.describe())
    recordings.write(release / "commands.txt", commands.describe())
    with TemporaryDirectory() as folder:
        recordings.write(release / "outputs.txt", outputs.describe(Path(folder)))
    _write_files(files)
    recordings.write(release / "reports.txt", _run_routers(files))
    with TemporaryDirectory() as folder:
        shutil.copytree(files / "r1", folder, dirs_exist_ok=True)
        for kind in settings.LEAST:
            lines = dict.fromkeys(settings.accepted_lines(kind, Path(folder)))
            (release / f"{kind}.txt").write_text("".join(f"{line}\n" for line in lines))
    examples = sorted(path.stem for path in checkout.glob("olsrv2/sim/examples/*.toml"))
    (release / "examples.txt").write_text("".join(f"{name}\n" for name in examples))
    manual = next(checkout.glob("docs/**/library.md")).read_text()
    programs = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    for number, program in enumerate(programs, 1):
        (release / f"program-{number}.txt").write_text(program)


def _write_files(files):
    authority = files / "authority"
    call("ca", "init", authority)
    for number in (*routers.CERTIFIED, 9):
        grants = f"--address=10.0.0.{number}", f"--network=192.168.{number + 4}.0/24"
        issued = json.loads(call("ca", "issue", authority, f"r{number}", *grants, "--json"))
        if number in routers.CERTIFIED:
            shutil.move(issued["folder"], files / f"r{number}")
    call("ca", "revoke", authority, "r9")
    call("init", "-c", files / "r1/init.toml", "wlan0")


def _run_routers(files):
    with Lab() as lab:
        # Only this run is given the newest list, so a later one can have it only from the state.
        newest = str(files / "authority/revocations.pem")
        mesh = routers.start(lab, files, min_counter=_FIRST_COUNTER, revocations=newest)
        mesh.wait_routed(routers.CERTIFIED)
        time.sleep(_SETTLING_TIME)
        reports = routers.describe(mesh)
        graph = call("show", "topology", "--netjson", "-c", mesh.daemons[1].config_path)
        (files / "r1/mesh.json").write_text(graph)
        for number in routers.CERTIFIED:
            mesh.daemons[number].program.stop()
            shutil.copytree(mesh.nodes[number].directory / "state", files / f"r{number}/state")
    return reports


if __name__ == "__main__":
    checkout, name = Path(sys.argv[1]).resolve(), sys.argv[2]
    if Path(olsrv2.__file__).parent.parent != checkout:  # start again, with its code before ours
        os.chdir(checkout)
        os.environ["PYTHONPATH"] = os.pathsep.join(map(str, (checkout, recordings.ROOT)))
        os.execv(sys.executable, [sys.executable, "-m", __spec__.name, str(checkout), name])
    require_namespaces()
    record(checkout, recordings.HERE / name)
