"""Small Debian systems to try the package in. They are kept in dist/, as they are slow to make."""

import shutil
import subprocess

import pytest

from deb.package import CHECKOUT
from interop.debian import installed

_KEPT = CHECKOUT / "dist/roots"


def bootstrapped(name, release, *options):
    """A `name` that ends in .tar gives an archive, and any other a folder."""
    root, partial = _KEPT / name, _KEPT / f"partial-{name}"
    if not root.exists():
        _KEPT.mkdir(parents=True, exist_ok=True)
        shutil.rmtree(partial, ignore_errors=True)
        call = [installed("mmdebstrap", "mmdebstrap"), *options, release, partial]
        done = subprocess.run(call, stdin=subprocess.DEVNULL, capture_output=True, text=True)
        if done.returncode:
            pytest.skip(f"mmdebstrap could not make {name}: {done.stderr.strip()[-300:]}")
        partial.rename(root)
    return root
