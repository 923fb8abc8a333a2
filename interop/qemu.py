"""Debian's kernel under qemu, in a machine that has no network."""

import lzma
import shutil
import subprocess
from pathlib import Path

from interop.debian import installed, unpack

_KEPT = Path(__file__).parents[1] / "dist/machine"
KERNEL_ROOT = _KEPT / "kernel"

_PREAMBLE = """#!/bin/busybox sh
/bin/busybox --install -s /bin
for module in /modules/*; do insmod $module; done
share="-t 9p -o trans=virtio,version=9p2000.L,msize=512000"
"""


def command(folder, init, shares, modules=(), scripts=None):
    """The command that boots the machine. Its initramfs is made in `folder`.

    The machine loads `modules` and runs `init` in busybox's shell, where `mount $share TAG PATH`
    mounts a folder of this machine. `shares` gives each tag its folder and whether that may be
    written. `scripts` are more files for the initramfs.
    """
    qemu = [installed("qemu-system-x86_64", "qemu-system-x86")]
    modprobe = installed("modprobe", "kmod")
    kernel = _unpacked_kernel()
    files = _module_files(modprobe, kernel, ["virtio_pci", "9pnet_virtio", "9p", *modules])
    initramfs = _initramfs(folder, files, {"init": _PREAMBLE + init, **(scripts or {})})
    qemu += ["-accel", "tcg", "-nic", "none", "-m", "2G", "-display", "none", "-no-reboot"]
    qemu += ["-kernel", kernel, "-initrd", initramfs]
    qemu += ["-append", "console=ttyS0 loglevel=1 panic=-1 mitigations=off"]
    for tag, (path, is_writable) in shares.items():
        share = f"local,security_model=none,multidevs=remap,path={path},mount_tag={tag}"
        qemu += ["-virtfs", share if is_writable else f"{share},readonly=on"]
    return qemu


def _unpacked_kernel():
    """It is not installed, or this machine might boot it."""
    if not (_KEPT / "complete").exists():
        shutil.rmtree(_KEPT, ignore_errors=True)
        unpack("busybox-static", _KEPT / "busybox")
        needs = _output("apt-cache", "depends", "linux-image-amd64").split()
        package = needs[needs.index("Depends:") + 1]
        unpack(package, KERNEL_ROOT)
        if not (KERNEL_ROOT / "lib").exists():
            (KERNEL_ROOT / "lib").symlink_to("usr/lib")
        _output("depmod", "-b", KERNEL_ROOT, package.removeprefix("linux-image-"))
        (_KEPT / "complete").touch()
    return next(KERNEL_ROOT.glob("boot/vmlinuz-*"))


def _module_files(modprobe, kernel, names):
    """In the order in which they must be loaded."""
    version = kernel.name.removeprefix("vmlinuz-")
    options = ["-d", KERNEL_ROOT, "-S", version, "--show-depends", "-a"]
    lines = _output(modprobe, *options, *names).splitlines()
    return dict.fromkeys(Path(line.split()[1]) for line in lines if line.startswith("insmod"))


def _initramfs(folder, modules, scripts):
    root = folder / "root"
    for name in ("bin", "sbin", "modules"):
        (root / name).mkdir(parents=True)
    busybox = shutil.copy(next(_KEPT.glob("busybox/**/bin/busybox")), root / "bin")
    for number, module in enumerate(modules):
        data = module.read_bytes()
        plain = lzma.decompress(data) if module.suffix == ".xz" else data
        (root / f"modules/{number:02}.ko").write_bytes(plain)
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
