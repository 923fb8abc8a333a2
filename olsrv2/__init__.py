"""An OLSRv2 router: the `olsrv2` command, and `open_router` for programs that embed one."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from olsrv2.errors import BadInput, Failure
    from olsrv2.profile.events import (
        OriginatorChanged,
        RouteChanged,
        RouteRemoved,
        SourceRouteChanged,
        SourceRouteRemoved,
    )
    from olsrv2.service.opening import open_router

__all__ = [
    "BadInput",
    "Failure",
    "OriginatorChanged",
    "RouteChanged",
    "RouteRemoved",
    "SourceRouteChanged",
    "SourceRouteRemoved",
    "open_router",
]

_MODULES = {
    "BadInput": "errors",
    "Failure": "errors",
    "OriginatorChanged": "profile.events",
    "RouteChanged": "profile.events",
    "RouteRemoved": "profile.events",
    "SourceRouteChanged": "profile.events",
    "SourceRouteRemoved": "profile.events",
    "open_router": "service.opening",
}


def __getattr__(name: str) -> object:
    """Every command imports this package, and most must start without the protocols."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"olsrv2.{_MODULES[name]}"), name)
