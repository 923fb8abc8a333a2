"""Debian packages that some tests need."""

import fcntl
import os
import shutil
import subprocess

_PACKAGE_DATABASE = "/var/lib/dpkg"
_APT_SECONDS = 300


def why_missing(package, is_there):
    """None once the package is there. It is installed first, if this user can do that."""
    if not shutil.which("apt-get"):
        return None if is_there() else f"{package} is not installed, and there is no apt-get"
    # Root in a user namespace is not root enough.
    if os.geteuid() != 0 or not os.access(_PACKAGE_DATABASE, os.W_OK):
        return None if is_there() else f"{package} is not installed: apt-get install {package}"
    lock = os.open(_PACKAGE_DATABASE, os.O_RDONLY)
    try:
        # Look only under the lock: another worker's installation may be half done.
        fcntl.flock(lock, fcntl.LOCK_EX)
        return None if is_there() else _install(package)
    finally:
        os.close(lock)


def _install(package):
    install = ("install", "--yes", "--no-remove", "--no-install-recommends", package)
    problem = _apt_get(*install)
    if problem:  # a fresh container has no package lists
        problem = _apt_get("update") or _apt_get(*install)
    return problem and f"{package} is not installed, and apt-get failed: {problem}"


def _apt_get(*arguments):
    try:
        done = subprocess.run(
            ["apt-get", "-qq", "-o", "DPkg::Lock::Timeout=60", *arguments],
            env=os.environ | {"DEBIAN_FRONTEND": "noninteractive"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=_APT_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return f"no end after {_APT_SECONDS} s"
    if done.returncode == 0:
        return None
    return (done.stderr.strip() or f"status {done.returncode}").splitlines()[-1]
