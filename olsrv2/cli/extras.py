"""What a configuration needs beyond the bare package."""

from importlib.util import find_spec

from olsrv2.errors import Failure


def require_web() -> None:
    if missing := [name for name in ("h11", "prometheus_client") if find_spec(name) is None]:
        raise Failure(
            f"control.http needs {' and '.join(missing)}; "
            "install it with: pip install 'olsrv2[web]'"
        )
