"""Why a route of ours does not carry traffic, in words: the cause, and the fix."""

import os
from collections.abc import Iterator, Mapping

from olsrv2.config.schema import KernelSection
from olsrv2.linux.fib import KernelRoute
from olsrv2.linux.reconciling import Obstacle
from rfc5444.address import Address, format_prefix
from rfc5444.faults import Fault

# The kernel's, the administrator's, router advertisements' and DHCP's (linux/rtnetlink.h).
_USUAL_PROTOCOLS = (2, 3, 4, 9, 16)


def explain_obstacle(obstacle: Obstacle) -> Fault:
    if isinstance(obstacle, int):
        return Fault(
            f"the kernel refused it: {os.strerror(obstacle)}",
            "The router keeps trying. See that its next hop is no address of this machine, and "
            "that kernel.source is one.",
        )
    if isinstance(obstacle, str):
        return Fault(
            obstacle,
            "Add a host route to that address by way of the uplink, or stop announcing the prefix.",
        )
    if obstacle.more_interfaces:
        return Fault(
            "another program's route has the same table and priority",
            "Remove that route, or change kernel.priority.",
        )
    return Fault(
        f"a route of protocol {obstacle.protocol} has the same table and priority",
        _removal_advice(obstacle),
    )


def explain_rival(rival: KernelRoute) -> Fault:
    return Fault(
        f"a route of protocol {rival.protocol} with priority {rival.slot.priority} outranks it",
        _removal_advice(rival),
    )


def may_be_left_over(rival: KernelRoute, settings: KernelSection) -> bool:
    """An uplink's or an administrator's route is meant to outrank ours. A daemon's hardly is."""
    return rival.protocol == settings.protocol or rival.protocol not in _USUAL_PROTOCOLS


def summarise(troubled: Mapping[Address, Fault], state: str) -> Iterator[Fault]:
    """One fault for each cause, however many routes it has."""
    by_cause: dict[Fault, list[Address]] = {}
    for destination, fault in troubled.items():
        by_cause.setdefault(fault, []).append(destination)
    for fault, destinations in by_cause.items():
        more = f" (and {len(destinations) - 1:,} more)" if len(destinations) > 1 else ""
        what = f"the route to {format_prefix(min(destinations))}{more} {state}: {fault.what}"
        yield Fault(what, fault.advice, kind=fault.what)


def _removal_advice(route: KernelRoute) -> str:
    if route.protocol in _USUAL_PROTOCOLS:
        return "Remove that route, or change kernel.priority."
    family = "-6 " if len(route.slot.destination) > 5 else ""
    return (
        f"If an earlier run left it, remove all such with `ip {family}route flush table "
        f"{route.slot.table} proto {route.protocol}`. If not, change kernel.priority."
    )
