"""The whole path behind a route, as this router has calculated it, whatever its profile."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from olsrv2.errors import BadInput, Failure
from olsrv2.profile.router import AnyRouter
from olsrv2.profile.views import EntryView, NeighborView
from olsrv2.protocol.destination import (
    Destination,
    format_destination,
    has_source,
    prefix_of,
    prefixes_of,
    source_of,
)
from olsrv2.protocol.paths import ShortestPaths, split_label
from olsrv2.protocol.routes import Route
from olsrv2.reports.diagnosis import missing_line
from olsrv2.reports.lazy import Steps
from olsrv2.reports.routers import address_of, router_report
from rfc5444.address import (
    IPV6,
    Address,
    contains,
    family_of,
    format_address,
    format_prefix,
    parse_address,
)


class _Step(NamedTuple):
    address: Address
    kind: str
    """router, address or network."""
    total: int
    """The metric from us to here."""


class _Advertisement(NamedTuple):
    """What a router advertises of a destination."""

    originator: Address
    entry: EntryView


def find_path(router: AnyRouter, given: object) -> Steps[dict[str, Any]]:
    """For `show routes ADDRESS`. The route is None if the address is here.

    `given` is an address or a name, or a list of that and a source address.
    """
    given, written = given if isinstance(given, list) and len(given) == 2 else (given, None)
    address = yield from address_of(router, given)
    source = None if written is None else _source_address(written, address)
    match = yield from _longest_match(router, address, source)
    if match is None:
        raise _no_route(router, address, source)
    prefix, route = match
    steps = []
    if route:
        advertisements = yield from _advertisements(router, prefix)
        # The route and the path are read in one step, so that they agree.
        route = router.routes().get(prefix, route)
        steps = _trace(router, prefix, route, advertisements)
    totals = [0, *(step.total for step in steps)]
    ours = [each for each in router.originators() if family_of(each) == family_of(address)]
    return {
        "address": format_address(address),
        "originator": format_address(ours[0]) if ours else None,
        "name": router.name_of(address),
        "own_name": router.roster.own_name,
        "match": format_destination(prefix),
        "route": route and route_report(router, prefix, route),
        "path": [
            {
                "address": (format_destination if kind == "network" else format_address)(where),
                "name": router.name_of(where),
                "kind": kind,
                "metric": total - before,
                "total": total,
            }
            for (where, kind, total), before in zip(steps, totals, strict=False)
        ],
    }


def _source_address(written: object, destination: Address) -> Address:
    with suppress(ValueError):
        source = parse_address(str(written))
        if family_of(source) == family_of(destination) == IPV6:
            return source
    raise BadInput("--from takes an IPv6 address, and needs an IPv6 destination")


def _no_route(router: AnyRouter, address: Address, source: Address | None) -> Failure:
    what = f"the mesh has no route to {format_address(address)}"
    if source:
        return Failure(f"{what} from {format_address(source)}: try `olsrv2 show routes`")
    if any(has_source(to) and contains(prefix_of(to), address) for to in router.routes()):
        return Failure(f"{what}, except from some sources: name one with --from")
    return Failure(f"{what}: {_why_no_route(router, address)}")


def source_field(destination: Destination) -> dict[str, str]:
    """A plain route's report has no such field."""
    source = source_of(destination)
    return {"source": format_prefix(source)} if source else {}


def route_report(router: AnyRouter, destination: Destination, route: Route) -> dict[str, Any]:
    return {
        "destination": format_prefix(prefix_of(destination)),
        **source_field(destination),
        "name": router.roster.name_of(destination),
        "next_hop": format_address(route.next_hop),
        "next_hop_name": router.roster.name_of(route.next_hop),
        "interface": route.interface,
        "metric": route.metric,
        "hops": route.hops,
        "filtered": _is_filtered(router, destination, route),
    }


def path_tree(router: AnyRouter) -> Iterator[dict[str, Any]]:
    """Each router within reach, with the one before it. The router may run between two items."""
    for family in map(family_of, router.originators()):
        paths = router.shortest_paths(family)
        previous = paths.previous.copy()
        for address, label in paths.labels.copy().items():
            metric, hops, _ = split_label(label)
            yield {
                "originator": format_address(address),
                "name": router.roster.name_of(address),
                "previous": format_address(previous[address]) if previous[address] else None,
                "metric": metric,
                "hops": hops,
            }


def _why_no_route(router: AnyRouter, address: Address) -> str:
    if entry := router.roster.entries.get(address):
        known = router_report(router, router.roster.entries_of(entry))
        if not known["reachable"]:
            return missing_line(known)
    return "try `olsrv2 show`"


def _is_filtered(router: AnyRouter, destination: Address, route: Route | None) -> bool:
    return bool(route and route.attached and not router.config.kernel.permits(destination))


def _longest_match(
    router: AnyRouter, address: Address, source: Address | None
) -> Steps[tuple[Address, Route | None] | None]:
    """The prefix that decides, with its route, or with None if it is our own."""
    own = [each for interface in router.system for each in interface.addresses]
    own += [*router.originators(), *(section.destination for section in router.config.network)]
    own += filter(has_source, router.own_networks(IPV6))
    routes = router.routes()
    yield
    candidates: dict[Address, Route | None] = {**routes, **dict.fromkeys(own)}

    def rank(match: tuple[Address, Route | None]) -> tuple[bool, list[int]]:
        to, route = match
        lengths = [each[-1] for each in prefixes_of(to)]  # the destination's, then the source's
        return not _is_filtered(router, to, route), lengths  # the kernel never sees those

    matches = []
    for candidate in candidates.items():
        yield
        sources = source_of(candidate[0])
        admits = not sources or (source and contains(sources, source))
        if admits and contains(prefix_of(candidate[0]), address):
            matches.append(candidate)
    return max(matches, key=rank, default=None)


def _advertisements(router: AnyRouter, destination: Address) -> Steps[list[_Advertisement]]:
    advertisements: list[_Advertisement] = []
    if destination in _paths_to(router, destination).labels:
        return advertisements  # it is a router, which has a path of its own
    for remote in router.router_views():
        yield
        for entry in remote.advertises:
            yield
            if entry.address == destination:
                advertisements.append(_Advertisement(remote.originator, entry))
    return advertisements


def _trace(
    router: AnyRouter, destination: Address, route: Route, advertisements: Sequence[_Advertisement]
) -> list[_Step]:
    """Empty in the moment between a change and the calculation that follows it."""
    first = next((each for each in router.neighbor_views() if _is_next_hop(each, route)), None)
    if first is None or first.originator is None:
        return []
    if route.hops == 1 and not route.attached:
        return [_Step(first.originator, "router", route.metric)]
    for steps in _candidates(router, destination, route, first, advertisements):
        if steps and steps[0].address == first.originator and steps[-1].total == route.metric:
            return steps
    return []


def _is_next_hop(neighbor: NeighborView, route: Route) -> bool:
    return any(
        link.interface == route.interface and route.next_hop in (link.address, *neighbor.addresses)
        for link in neighbor.links
    )


def _candidates(
    router: AnyRouter,
    destination: Address,
    route: Route,
    first: NeighborView,
    advertisements: Sequence[_Advertisement],
) -> Iterator[list[_Step]]:
    """In the order of RFC 7181 §19.2: a router, what one advertises, and a 2-hop neighbour."""
    paths = _paths_to(router, destination)
    yield _to_router(paths, destination)
    for originator, entry in advertisements:
        if (entry.kind == "network") != route.attached or originator not in paths.labels:
            continue
        metric, hops, _ = split_label(paths.labels[originator])
        total = metric + entry.metric
        if (total, hops + entry.hops) == (route.metric, route.hops):
            yield [*_to_router(paths, originator), _Step(destination, entry.kind, total)]
    if first.originator and first.out_metric and route.hops == 2 and not route.attached:
        near = _Step(first.originator, "router", first.out_metric)
        yield [near, _Step(destination, "address", route.metric)]


def _paths_to(router: AnyRouter, destination: Destination) -> ShortestPaths:
    paths = router.source_paths() if has_source(destination) else None
    return paths or router.shortest_paths(family_of(prefix_of(destination)))


def _to_router(paths: ShortestPaths, router: Address) -> list[_Step]:
    steps = []
    while router in paths.labels:
        steps.append(_Step(router, "router", split_label(paths.labels[router])[0]))
        router = paths.previous[router]
    return steps[::-1]
