"""Other people's programs that tests need, from Debian's packages where they can be had."""

import fcntl
import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

_PACKAGE_DATABASE = "/var/lib/dpkg"
_APT_SECONDS = 600


def require(package, find):
    """What `find` returns. The package is installed if this user can; else the test skips."""
    # Root in a user namespace is not root enough.
    if shutil.which("apt-get") and os.geteuid() == 0 and os.access(_PACKAGE_DATABASE, os.W_OK):
        lock = os.open(_PACKAGE_DATABASE, os.O_RDONLY)
        try:
            # Look only under the lock: another worker's installation may be half done.
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not find():
                _apt_get("install", "--yes", "--no-remove", "--no-install-recommends", package)
        finally:
            os.close(lock)
    return find() or pytest.skip(f"{package} is not installed: apt-get install {package}")


def installed(program, package):
    """The program's path."""
    return require(package, lambda: shutil.which(program))


def unpacked(program, package, place="usr/bin"):
    """The same without installing, for a package that would start a service."""
    kept = Path(sys.prefix, "bin", program)
    if not shutil.which(program) and not kept.exists():
        if not shutil.which("apt-get") or not os.access(kept.parent, os.W_OK):
            pytest.skip(f"no {program}: it is in Debian's package {package}")
        with TemporaryDirectory(dir=kept.parent) as folder:
            unpack(package, Path(folder))
            found = Path(folder, place, program)
            if not found.exists():
                pytest.skip(f"no {program}, and this release's package {package} has none")
            found.replace(kept)
    return shutil.which(program) or str(kept)


def unpack(package, folder):
    folder.mkdir(parents=True, exist_ok=True)
    _apt_get("download", package, folder=folder)
    (archive,) = folder.glob("*.deb")
    subprocess.run(["dpkg-deb", "--extract", archive, folder], check=True)
    archive.unlink()


def _apt_get(*arguments, folder=None):
    def run(*arguments):
        return subprocess.run(
            ["apt-get", "-qq", "-o", "DPkg::Lock::Timeout=60", *arguments],
            cwd=folder,
            env=os.environ | {"DEBIAN_FRONTEND": "noninteractive"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=_APT_SECONDS,
        )

    if run(*arguments).returncode:  # a fresh container has no package lists
        run("update")
        if (done := run(*arguments)).returncode:
            pytest.skip(f"apt-get {' '.join(arguments)} failed: {done.stderr.strip()[-200:]}")
