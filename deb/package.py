"""Which file goes where in the package, and packing them."""

import gzip
import hashlib
import os
import shutil
import subprocess
import time
import tomllib
from collections.abc import Iterator
from pathlib import Path
from string import Template
from tempfile import TemporaryDirectory

from click.testing import CliRunner

from deb import libraries
from deb.licences import copyright_file
from deb.man_pages import man_pages
from olsrv2.cli import _program
from olsrv2.cli.commands.unit import unit_for

CHECKOUT = Path(__file__).resolve().parents[1]

_FILES = CHECKOUT / "deb/files"
_LIBRARIES = "usr/lib/olsrv2"
_DOCUMENTS = "usr/share/doc/olsrv2"
_SCRIPTS = {
    "olsrv2": "usr/bin/olsrv2",
    "rtupdate": "usr/share/python3/runtime.d/olsrv2.rtupdate",
    "postinst": "DEBIAN/postinst",
    "prerm": "DEBIAN/prerm",
    "postrm": "DEBIAN/postrm",
}
_COMPLETIONS = {
    "bash": "usr/share/bash-completion/completions/olsrv2",
    "zsh": "usr/share/zsh/vendor-completions/_olsrv2",
    "fish": "usr/share/fish/vendor_completions.d/olsrv2.fish",
}


def build(architecture: str, folder: Path) -> Path:
    version = tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    package = folder / f"olsrv2_{version}_{architecture}.deb"
    epoch = _source_date()
    with TemporaryDirectory() as scratch:
        root = Path(scratch, "root")
        libraries.install(CHECKOUT, architecture, root / _LIBRARIES)
        _write(root / _DOCUMENTS / "copyright", copyright_file(root / _LIBRARIES))
        libraries.drop_installation_records(root / _LIBRARIES)
        for path, text in (*_system_files(), *_documents(version, epoch)):
            _write(root / path, text)
        (root / "etc/olsrv2").mkdir(parents=True)
        _describe(root, version, architecture)
        _set_modes(root)
        # Debian 12 reads zstd too, but xz is smaller, and a package may have to cross a slow mesh.
        pack = ["dpkg-deb", "--root-owner-group", "-Zxz", "--build", str(root), f"{root}.deb"]
        environment = os.environ | {"SOURCE_DATE_EPOCH": str(epoch)}
        subprocess.run(pack, env=environment, stdout=subprocess.DEVNULL, check=True)
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(f"{root}.deb", package)
    return package


def _source_date() -> int:
    """The time of the last commit, so that building it again gives the same file."""
    given = os.environ.get("SOURCE_DATE_EPOCH", "")
    if not given and shutil.which("git"):
        log = ["git", "-C", str(CHECKOUT), "log", "-1", "--format=%ct"]
        given = subprocess.run(log, capture_output=True, text=True).stdout.strip()
    return int(given) if given.isdecimal() else int(time.time())


def _system_files() -> Iterator[tuple[str, str]]:
    shared = (_FILES / "shared.sh").read_text("utf-8")
    for name, path in _SCRIPTS.items():
        # dpkg runs each script alone, and the last of them when our files are gone.
        yield path, (_FILES / name).read_text("utf-8").replace(". ./shared.sh\n", shared)
    yield "lib/systemd/system/olsrv2.service", unit_for("/usr/bin/olsrv2")
    for shell, path in _COMPLETIONS.items():
        yield (
            path,
            CliRunner().invoke(_program, ["completion", shell], catch_exceptions=False).stdout,
        )


def _documents(version: str, epoch: int) -> Iterator[tuple[str, str]]:
    date = time.strftime("%Y-%m-%d", time.gmtime(epoch))
    for name, text in man_pages(_program, version, date).items():
        yield f"usr/share/man/man8/{name}.8.gz", text
    yield f"{_DOCUMENTS}/changelog.gz", (CHECKOUT / "CHANGELOG.md").read_text("utf-8")
    for pattern in ("README.md", "CHANGELOG.md", "docs/**/*.md", "docs/**/*.svg"):
        for page in CHECKOUT.glob(pattern):
            yield f"{_DOCUMENTS}/{page.relative_to(CHECKOUT)}", page.read_text("utf-8")


def _describe(root: Path, version: str, architecture: str) -> None:
    files = [f for f in sorted(root.rglob("*")) if f.is_file() and f.parent != root / "DEBIAN"]
    sums = (f"{hashlib.md5(f.read_bytes()).hexdigest()}  {f.relative_to(root)}\n" for f in files)
    _write(root / "DEBIAN/md5sums", "".join(sums))
    control = Template((_FILES / "control").read_text("utf-8")).substitute(
        version=version,
        architecture=architecture,
        kibibytes=sum(file.stat().st_size // 1024 + 1 for file in files),
        oldest_python=f"3.{libraries.PYTHON_MINORS.start}",
        too_new_python=f"3.{libraries.PYTHON_MINORS.stop}",
        glibc_minor=max(libraries.GLIBC_MINORS),
    )
    _write(root / "DEBIAN/control", control)


def _set_modes(root: Path) -> None:
    """The builder's umask must not decide what the router's user may read."""
    scripts = {root / path for path in _SCRIPTS.values()}
    for path in (root, *root.rglob("*")):
        path.chmod(0o755 if path.is_dir() or path in scripts else 0o644)


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    data = text.encode()
    path.write_bytes(gzip.compress(data, mtime=0) if path.suffix == ".gz" else data)
