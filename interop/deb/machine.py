"""Debian 12 under systemd in qemu. It runs from memory, and has `shared` read-only at /mnt."""

import json
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from interop import qemu
from interop.deb.roots import bootstrapped
from olsrv2.lab import wait_until

_SECONDS = 900
_PACKAGES = (
    "systemd-sysv,udev,dbus,python3,iproute2,kmod,procps,iputils-ping,man-db,bash-completion"
)
_INIT = """
mkdir /new /roots
mount -t tmpfs -o mode=755 tmpfs /new
mount $share -o ro,cache=loose roots /roots
tar -xf /roots/{archive} -C /new
mount $share -o ro shared /new/mnt
units=/new/etc/systemd/system
cat > $units/agent.service <<END
[Service]
ExecStart=/usr/bin/python3 /mnt/agent.py
END
ln -s ../agent.service $units/multi-user.target.wants/
# Otherwise systemd takes this for a first boot, and enables every unit.
echo 0123456789abcdef0123456789abcdef > /new/etc/machine-id
echo radio > /new/etc/hostname
exec switch_root /new /lib/systemd/systemd
"""


class Machine:
    def __init__(self, stream):
        self._stream = stream

    def attempt(self, script):
        """The exit status and the output of a bash script, which stops at its first failure."""
        print(json.dumps(script), file=self._stream, flush=True)
        status, output = json.loads(self._stream.readline())
        print(f"# {script}\n{output}")
        return status, output.strip()

    def run(self, script):
        status, output = self.attempt(script)
        assert status == 0, f"{script}\n{output}"
        return output

    def wait_for(self, script):
        wait_until(lambda: self.attempt(script)[0] == 0, script, timeout=_SECONDS, interval=2)


@contextmanager
def booted(shared):
    root = bootstrapped("bookworm.tar", "bookworm", "--variant=apt", f"--include={_PACKAGES}")
    shutil.copy(Path(__file__).with_name("agent.py"), shared)
    shares = {"roots": (root.parent, False), "shared": (shared, False)}
    ours, theirs = socket.socketpair()
    ours.settimeout(_SECONDS)
    with TemporaryDirectory() as folder, ours, ours.makefile("rw") as stream:
        boot = qemu.command(Path(folder), _INIT.format(archive=root.name), shares, ["veth", "tun"])
        # Its clock counts a nanosecond for each instruction, so a busy host trips no timeout in it.
        boot += ["-icount", "shift=0"]
        boot += ["-chardev", f"socket,id=agent,fd={theirs.fileno()}"]
        boot += ["-serial", f"file:{shared}/console", "-serial", "chardev:agent"]
        with theirs:
            process = subprocess.Popen(boot, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()])
        try:
            assert "ready" in stream.readline(), (shared / "console").read_text(errors="replace")
            yield Machine(stream)
        finally:
            process.kill()
            process.wait()
