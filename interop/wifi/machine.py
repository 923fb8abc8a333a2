"""Debian's kernel under qemu, for the sake of its simulated Wi-Fi radios (mac80211_hwsim).

The machine has no network. It sees this machine's files read-only, and can write only to `OUTPUT`.
"""

import lzma
import os
import shlex
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from interop.debian import installed, unpack

OUTPUT = Path("/run/output")
_KEPT = Path(__file__).parents[2] / "dist/wifi-machine"
_SECONDS = 3000
_PROGRAMS = {
    "qemu-system-x86_64": "qemu-system-x86",
    "modprobe": "kmod",
    "iw": "iw",
    "ip": "iproute2",
    "nft": "nftables",
    "wpa_supplicant": "wpasupplicant",
}

_INIT = """#!/bin/busybox sh
/bin/busybox --install -s /bin
for module in /modules/*; do insmod $module; done
options=trans=virtio,version=9p2000.L,msize=512000
mount -t 9p -o $options,ro,cache=loose host /host
mount -t proc proc /host/proc
mount -t sysfs sysfs /host/sys
mount -t debugfs debugfs /host/sys/kernel/debug
mount -t devtmpfs devtmpfs /host/dev
mount -t tmpfs tmpfs /host/run
mkdir /host/run/tmp /host{output}
mount -t 9p -o $options output /host{output}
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
    kernel = _unpacked_kernel()
    environment = {
        "PATH": os.environ["PATH"],
        "PYTHONPATH": os.getcwd(),
        "TMPDIR": "/run/tmp",
        "MODPROBE_OPTIONS": f"-d {_KEPT}/kernel",
    }
    command = ["env", "-C", os.getcwd(), *map("=".join, environment.items()), *argv]
    status = output / "status"
    status.unlink(missing_ok=True)
    with TemporaryDirectory() as folder:
        initramfs = _initramfs(Path(folder), kernel, shlex.join(command), programs["modprobe"])
        share = "local,security_model=none,multidevs=remap"
        qemu = [programs["qemu-system-x86_64"], "-accel", "tcg", "-nic", "none", "-m", "2G"]
        qemu += ["-display", "none", "-serial", "stdio", "-no-reboot"]
        qemu += ["-kernel", kernel, "-initrd", initramfs]
        qemu += ["-append", "console=ttyS0 loglevel=1 panic=-1 mitigations=off"]
        qemu += ["-virtfs", f"{share},path=/,mount_tag=host,readonly=on"]
        qemu += ["-virtfs", f"{share},path={output},mount_tag=output"]
        subprocess.run(qemu, stdin=subprocess.DEVNULL, timeout=_SECONDS, check=True)
    return int(status.read_text()) if status.exists() else 1


def _unpacked_kernel():
    """It is not installed, or this machine might boot it."""
    if not (_KEPT / "complete").exists():
        shutil.rmtree(_KEPT, ignore_errors=True)
        unpack("busybox-static", _KEPT / "busybox")
        needs = _output("apt-cache", "depends", "linux-image-amd64").split()
        package = needs[needs.index("Depends:") + 1]
        unpack(package, _KEPT / "kernel")
        if not (_KEPT / "kernel/lib").exists():
            (_KEPT / "kernel/lib").symlink_to("usr/lib")
        _output("depmod", "-b", _KEPT / "kernel", package.removeprefix("linux-image-"))
        (_KEPT / "complete").touch()
    return next(_KEPT.glob("kernel/boot/vmlinuz-*"))


def _initramfs(folder, kernel, command, modprobe):
    root = folder / "root"
    for name in ("bin", "sbin", "host", "modules"):
        (root / name).mkdir(parents=True)
    busybox = shutil.copy(next(_KEPT.glob("busybox/**/bin/busybox")), root / "bin")
    version = kernel.name.removeprefix("vmlinuz-")
    options = ["-d", _KEPT / "kernel", "-S", version, "--show-depends", "-a"]
    lines = _output(modprobe, *options, "virtio_pci", "9pnet_virtio", "9p").splitlines()
    modules = dict.fromkeys(Path(line.split()[1]) for line in lines if line.startswith("insmod"))
    for number, module in enumerate(modules):
        data = module.read_bytes()
        plain = lzma.decompress(data) if module.suffix == ".xz" else data
        (root / f"modules/{number:02}.ko").write_bytes(plain)
    scripts = {
        "init": _INIT.format(output=OUTPUT, command=shlex.quote(command)),
        "sbin/modprobe": _MODPROBE.format(modprobe=modprobe, root=_KEPT / "kernel"),
    }
    for name, text in scripts.items():
        (root / name).write_text(text)
        (root / name).chmod(0o755)
    names = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*")))
    with (folder / "initramfs").open("wb") as archive:
        cpio = [busybox, "cpio", "-o", "-H", "newc"]
        subprocess.run(cpio, input=names.encode(), stdout=archive, cwd=root, check=True)
    return archive.name


def _output(*argv):
    return subprocess.run(argv, stdout=subprocess.PIPE, text=True, check=True).stdout
