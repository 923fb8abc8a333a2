"""Why a route of ours does not carry traffic, in words: the cause, and the fix."""

import os
from collections.abc import Iterable, Iterator, Mapping

from olsrv2.config.schema import KernelSection
from olsrv2.linux.fib import KernelRoute
from olsrv2.linux.reconciling import Obstacle
from olsrv2.protocol.destination import Destination, format_destination, has_source, prefix_of
from rfc5444.address import IPV6, Address, family_of
from rfc5444.faults import Fault

# The kernel's, the administrator's, router advertisements' and DHCP's (linux/rtnetlink.h).
_USUAL_PROTOCOLS = (2, 3, 4, 9, 16)


def explain_obstacle(destination: Destination, obstacle: Obstacle) -> Fault:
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
    if has_source(destination) and not has_source(obstacle.slot.destination):
        return Fault(
            f"the kernel would stop using the route of protocol {obstacle.protocol} to that prefix",
            "Remove that route, or add it again from ::/1 and from 8000::/1 in its place.",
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


def explain_competing(other: KernelRoute) -> Fault:
    return Fault(
        f"a route of protocol {other.protocol} with priority {other.slot.priority} outranks it",
        _removal_advice(other),
    )


def explain_shadowed(ours: Address, used: KernelRoute | None, table: int) -> Fault:
    fate = f"find a route in table {used.slot.table} first" if used else "drop them"
    return Fault(
        f"the ip rules do not lead this router's packets to table {table}, but {fate}",
        f"Run `{_ip(ours)} rule add lookup {table}` now and at each boot, which puts that rule "
        "before the others.",
    )


def explain_left_over(routes: Iterable[KernelRoute]) -> Iterator[Fault]:
    """They are named and not removed, because a second router on this machine may own them."""
    groups = {(_ip(r.slot.destination), *r.slot[1:], r.protocol) for r in routes}
    for ip, table, priority, protocol in sorted(groups):
        yield Fault(
            f"table {table} has {'IPv4' if ip == 'ip' else 'IPv6'} routes of our protocol with "
            f"priority {priority}, which this router does not keep up to date",
            f"If an earlier run left them, run `{ip} route flush table {table} proto {protocol} "
            f"metric {priority}`. If a second router owns them, give it another kernel.protocol.",
        )


def may_be_left_over(other: KernelRoute, settings: KernelSection) -> bool:
    """An uplink's or an administrator's route is meant to outrank ours; a daemon's seldom is."""
    return other.protocol == settings.protocol or other.protocol not in _USUAL_PROTOCOLS


def summarise(troubled: Mapping[Address, Fault], state: str) -> Iterator[Fault]:
    """One fault for each cause, however many routes it has."""
    by_cause: dict[Fault, list[Address]] = {}
    for destination, fault in troubled.items():
        by_cause.setdefault(fault, []).append(destination)
    for fault, destinations in by_cause.items():
        more = f" (and {len(destinations) - 1:,} more)" if len(destinations) > 1 else ""
        what = f"the route to {format_destination(min(destinations))}{more} {state}: {fault.what}"
        yield Fault(what, fault.advice, kind=fault.what)


def _removal_advice(route: KernelRoute) -> str:
    if route.protocol in _USUAL_PROTOCOLS:
        return "Remove that route, or change kernel.priority."
    return (
        f"If an earlier run left it, remove all such with `{_ip(route.slot.destination)} route "
        f"flush table {route.slot.table} proto {route.protocol}`. If not, change kernel.priority."
    )


def _ip(destination: Destination) -> str:
    return "ip -6" if family_of(prefix_of(destination)) == IPV6 else "ip"
