"""Debian's kernel under qemu, for the sake of its simulated Wi-Fi radios (mac80211_hwsim).

The machine has no network. It sees this machine's files read-only, and can write only to `OUTPUT`.
"""

import os
import shlex
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from interop import qemu
from interop.debian import installed

OUTPUT = Path("/run/output")
_SECONDS = 3000
_PROGRAMS = {
    "modprobe": "kmod",
    "iw": "iw",
    "ip": "iproute2",
    "nft": "nftables",
    "wpa_supplicant": "wpasupplicant",
}

_INIT = """
mkdir /host
mount $share -o ro,cache=loose host /host
mount -t proc proc /host/proc
mount -t sysfs sysfs /host/sys
mount -t debugfs debugfs /host/sys/kernel/debug
mount -t devtmpfs devtmpfs /host/dev
mount -t tmpfs tmpfs /host/run
mkdir /host/run/tmp /host{output}
mount $share output /host{output}
chroot /host /bin/sh -c {command}
echo $? > /host{output}/status
poweroff -f
"""
_MODPROBE = """#!/bin/busybox sh
exec /bin/busybox chroot /host {modprobe} -d {root} "$@"
"""


def run(argv, output):
    """Boots, runs `argv` in the present directory, and returns its exit status."""
    programs = {name: installed(name, package) for name, package in _PROGRAMS.items()}
    environment = {
        "PATH": os.environ["PATH"],
        "PYTHONPATH": os.getcwd(),
        "TMPDIR": "/run/tmp",
        "MODPROBE_OPTIONS": f"-d {qemu.KERNEL_ROOT}",
    }
    command = ["env", "-C", os.getcwd(), *map("=".join, environment.items()), *argv]
    status = output / "status"
    status.unlink(missing_ok=True)
    init = _INIT.format(output=OUTPUT, command=shlex.quote(shlex.join(command)))
    modprobe = _MODPROBE.format(modprobe=programs["modprobe"], root=qemu.KERNEL_ROOT)
    shares = {"host": ("/", False), "output": (output, True)}
    with TemporaryDirectory() as folder:
        boot = qemu.command(Path(folder), init, shares, scripts={"sbin/modprobe": modprobe})
        boot += ["-serial", "stdio"]
        subprocess.run(boot, stdin=subprocess.DEVNULL, timeout=_SECONDS, check=True)
    return int(status.read_text()) if status.exists() else 1
