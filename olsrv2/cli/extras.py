"""What a command or a configuration needs beyond the bare package."""

import re
import shlex
import shutil
import sys
from importlib.util import find_spec

from olsrv2.errors import Failure


def require(what: str, *modules: str, extra: str = "all") -> None:
    if missing := [name for name in modules if find_spec(name) is None]:
        lack = f"{what} needs {' and '.join(missing)}, which olsrv2[{extra}] includes"
        if sys.flags.no_site:  # the Debian package, which sees nothing that pip installs
            raise Failure(
                f"{lack} and this package does not; in a checkout, run: "
                f"python3 -m venv .venv && .venv/bin/pip install '.[{extra}]'"
            )
        libraries = shlex.join(map(_requirement, missing))
        raise Failure(f"{lack}; install with: {_installer()} {libraries}")


def _installer() -> str:
    """It names our own interpreter: the `pip` on the path may serve another environment."""
    python = shlex.quote(sys.executable)
    if find_spec("pip"):
        return f"{python} -m pip install"
    if shutil.which("uv"):
        return f"uv pip install --python {python}"
    return f"{python} -m ensurepip && {python} -m pip install"


def _requirement(module: str) -> str:
    """The library itself, with our bound on its version. No index has olsrv2 and its extras."""
    from importlib.metadata import PackageNotFoundError, requires  # here, as it takes memory

    try:
        declared = [each.partition(";")[0].strip() for each in requires("olsrv2") or ()]
    except PackageNotFoundError:  # run from a checkout
        declared = []
    name = module.replace("_", "[-_]")
    return next((each for each in declared if re.match(rf"{name}(?![\w-])", each)), module)


def require_web() -> None:
    require("control.http", "h11", "prometheus_client", extra="web")


def require_simulator() -> None:
    require("the simulator", "dpkt", "rich")
