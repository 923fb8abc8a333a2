"""What a command or a configuration needs beyond the bare package."""

from importlib.util import find_spec

from olsrv2.errors import Failure


def require(what: str, *modules: str, extra: str = "all") -> None:
    if missing := [name for name in modules if find_spec(name) is None]:
        raise Failure(
            f"{what} needs {' and '.join(missing)}; install it with: pip install 'olsrv2[{extra}]'"
        )


def require_web() -> None:
    require("control.http", "h11", "prometheus_client", extra="web")


def require_simulator() -> None:
    require("the simulator", "dpkt", "rich")
