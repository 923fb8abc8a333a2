"""`olsrv2 lab`, as a user runs it."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from olsrv2.lab import wait_until

pytestmark = pytest.mark.usefixtures("namespaces")

# Without capabilities even root must go through a user namespace, as an ordinary user does.
# A process in a user namespace of its own, where it is not root, loses them all at exec.
AS_ORDINARY_USER = """
import os, sys
from pathlib import Path
from olsrv2.lab.syscalls import CLONE_NEWUSER, unshare
uid, gid = os.geteuid(), os.getegid()
try:
    unshare(CLONE_NEWUSER)
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"1000 {uid} 1")
    Path("/proc/self/gid_map").write_text(f"1000 {gid} 1")
    for limit in sys.argv[1:]:
        Path("/proc/sys/user", limit).write_text("0")
except OSError:
    sys.exit(77)
os.execv(sys.executable, [sys.executable, "-m", "olsrv2", "lab"])
"""
NO_USER_NAMESPACES = 77


@pytest.fixture
def temporary():
    # pytest's own tmp_path is too long to hold a Unix socket.
    with tempfile.TemporaryDirectory() as path:
        yield Path(path)


@contextmanager
def demo(temporary, *arguments):
    with subprocess.Popen(
        [sys.executable, *arguments],
        env=os.environ | {"TMPDIR": str(temporary)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell's background jobs, such as a CI run, inherit an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def finish(process):
    output, errors = process.communicate(timeout=120)
    if process.returncode == NO_USER_NAMESPACES:
        pytest.skip("user namespaces are not available")
    return output, errors


def processes_below(directory):
    """The routers of one lab are those whose working directory is in it."""
    found = []
    for link in Path("/proc").glob("[0-9]*/cwd"):
        with suppress(OSError):
            if link.readlink().is_relative_to(directory):
                found.append(int(link.parent.name))
    return found


def await_routers(temporary):
    wait_until(lambda: len(list(temporary.glob("*/r?/control"))) >= 6, "the demo's routers")
    routers = processes_below(temporary)
    assert len(routers) >= 6
    return routers


def test_an_ordinary_user_sees_every_step_pass_within_a_minute(temporary, record_property):
    began = time.monotonic()
    with demo(temporary, "-c", AS_ORDINARY_USER) as process:
        output, errors = finish(process)
    elapsed = time.monotonic() - began
    record_property("demo_seconds", round(elapsed, 1))

    assert (process.returncode, errors) == (0, "")
    for expected in ("over 3 hops", "wrong-key", "10.0.0.2 on radio0: replay", "over 5 hops"):
        assert expected in output
    assert elapsed < 60
    assert processes_below(temporary) == []
    assert list(temporary.iterdir()) == []


@pytest.mark.parametrize("limit", ["max_user_namespaces", "max_net_namespaces"])
def test_where_namespaces_cannot_be_made_it_says_so_and_simulates(temporary, limit):
    with demo(temporary, "-c", AS_ORDINARY_USER, limit) as process:
        output, errors = finish(process)
    assert process.returncode == 0
    assert "connected pairs deliver" in output
    (line,) = errors.splitlines()
    assert "cannot make network namespaces" in line


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=lambda each: each.name)
def test_an_interrupted_demo_leaves_no_process_and_no_file(temporary, stop):
    with demo(temporary, "-m", "olsrv2", "lab") as process:
        await_routers(temporary)
        os.killpg(process.pid, stop)
        _, errors = finish(process)
    assert process.returncode != 0
    assert "Traceback" not in errors
    wait_until(lambda: not processes_below(temporary), "the routers to end", 10)
    wait_until(lambda: not any(temporary.iterdir()), "the files to go", 10)


def test_the_demo_fails_when_a_router_dies(temporary):
    with demo(temporary, "-m", "olsrv2", "lab") as process:
        os.kill(await_routers(temporary)[0], signal.SIGKILL)
        _, errors = finish(process)
    assert process.returncode == 1
    (line,) = errors.splitlines()
    assert "has exited" in line
