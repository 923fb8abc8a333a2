"""The program and its libraries in one folder, because Debian's own libraries are too old."""

import shutil
import subprocess
import sys
from importlib.metadata import distributions
from pathlib import Path
from tempfile import TemporaryDirectory

PROCESSORS = {"amd64": "x86_64", "arm64": "aarch64"}
PYTHON_MINORS = range(11, 14)
"""Debian 12 has Python 3.11, and Debian 13 has 3.13."""
GLIBC_MINORS = range(36, 16, -1)
"""Debian 12 has glibc 2.36."""

_EXTRAS = "decode,web"
_PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
_NEEDED_FIELDS = ("Metadata-Version", "Name", "Version", "Requires-Dist", "Provides-Extra")


def install(checkout: Path, architecture: str, folder: Path) -> None:
    with TemporaryDirectory() as name:
        scratch = Path(name)
        subprocess.run([*_PIP, "wheel", "--no-deps", "--wheel-dir", scratch, checkout], check=True)
        (wheel,) = scratch.glob("*.whl")
        (scratch / "versions").write_text(_versions_in_use())
        pip = [*_PIP, "install", "--no-compile", "--only-binary=:all:", "--no-warn-conflicts"]
        pip += ["--root-user-action=ignore", f"--constraint={scratch}/versions"]
        pip += [f"--platform={each}" for each in _platforms(architecture)]
        # Only cffi's compiled module differs between Pythons, and its file name has the version.
        for minor in reversed(PYTHON_MINORS):
            target = scratch / f"3.{minor}"
            options = [f"--python-version=3.{minor}", f"--target={target}"]
            subprocess.run([*pip, *options, f"{wheel}[{_EXTRAS}]"], check=True)
            shutil.copytree(target, folder, dirs_exist_ok=True)
    shutil.rmtree(folder / "bin")  # its scripts name this machine's Python


def drop_installation_records(folder: Path) -> None:
    """pip records where each library came from. Keep only what `importlib.metadata` is asked."""
    for record in folder.glob("*.dist-info"):
        header = (record / "METADATA").read_text(encoding="utf-8").partition("\n\n")[0]
        kept = [line for line in header.splitlines() if line.partition(":")[0] in _NEEDED_FIELDS]
        shutil.rmtree(record)
        record.mkdir()
        (record / "METADATA").write_text("\n".join(kept) + "\n", encoding="utf-8")


def _versions_in_use() -> str:
    """The package gets the versions that the tests run on, and that wrote its shell completion."""
    versions = {each.name: each.version for each in distributions() if each.name != "olsrv2"}
    return "".join(f"{name}=={version}\n" for name, version in versions.items())


def _platforms(architecture: str) -> list[str]:
    """pip does not take a platform to include those with an older glibc."""
    tags = [*(f"manylinux_2_{minor}" for minor in GLIBC_MINORS), "manylinux2014"]
    return [f"{tag}_{PROCESSORS[architecture]}" for tag in tags]
