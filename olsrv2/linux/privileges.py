"""The capabilities that a router needs (capabilities(7))."""

from pathlib import Path

from olsrv2.errors import Failure

_NEEDED = {"CAP_NET_BIND_SERVICE": 10, "CAP_NET_ADMIN": 12}


def require_capabilities() -> None:
    status = Path("/proc/self/status").read_text(errors="replace").splitlines()
    effective = int(next(line for line in status if line.startswith("CapEff:")).split()[1], 16)
    missing = [name for name, bit in _NEEDED.items() if not effective >> bit & 1]
    if missing:
        raise Failure(f"a router needs {' and '.join(missing)}: run it as root, or grant them")
