"""A router's state as plain data, for `olsrv2 show`. Keys may be added, but never removed.

A list that grows with the mesh is lazy, as `olsrv2.reports.lazy` describes.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from math import inf, isinf

from olsrv2.profile.router import AnyRouter
from olsrv2.profile.views import EntryView, LinkView, RatingView, in_order
from olsrv2.protocol.destination import format_destination, prefix_of
from olsrv2.protocol.routes import Route
from olsrv2.reports.diagnosis import Report
from olsrv2.reports.key_use import Rollout
from olsrv2.reports.lazy import Steps, finish, resolved
from olsrv2.reports.multicast import multicast_report
from olsrv2.reports.paths import path_tree, route_report, source_field
from olsrv2.reports.routers import LATEST, missing_report, moment, routers_report
from rfc5444.address import IPV4, IPV6, Address, family_of, format_address, format_prefix
from rfc5444.refusals import OwnAddress, RefusedSource
from security.keys import Key, covered_until

_SHORT = 64  # a list of no more items is made in one step, which is quicker


def _neighbors(router: AnyRouter) -> Report:
    return {"neighbors": _each_neighbor(router)}


def _each_neighbor(router: AnyRouter) -> Iterator[Report | None]:
    for neighbor in list(router.neighbor_views()):
        links = []
        for link in neighbor.links:
            links.append((yield from _link(link)))
        yield neighbor._asdict() | {
            "originator": neighbor.originator and format_address(neighbor.originator),
            "name": neighbor.originator and router.name_of(neighbor.originator),
            "addresses": map(format_address, list(neighbor.addresses)),
            "links": iter(links),
            "radio": _radio_of(neighbor.links),
        }


def _radio_of(links: Iterable[LinkView]) -> Report | None:
    """Of the neighbour's best link on which a radio reports."""
    ranked = sorted(links, key=lambda link: (link.status != "symmetric", link.in_metric or 0))
    radio = next(filter(None, (link.radio for link in ranked)), None)
    names = ("source", "rx_bitrate", "tx_bitrate", "signal")
    return {name: getattr(radio, name) for name in names} if radio else None


def _link(link: LinkView) -> Steps[Report]:
    names, metrics = {}, dict(link.two_hop_metrics)
    for address in list(link.two_hops):
        names[address] = format_address(address)
        yield
    return link._asdict() | {
        "address": format_address(link.address),
        "quality": round(link.quality, 2),
        "radio": link.radio and link.radio._asdict(),
        "two_hops": sorted(names.values()),
        "two_hop_metrics": {names[a]: m for a, m in metrics.items() if a in names},
    }


def _routes(router: AnyRouter) -> Report:
    return {"routes": _each_route(router, router.routes())}


def _each_route(router: AnyRouter, table: Mapping[Address, Route]) -> Iterator[Report]:
    for length in sorted(set(map(len, table))):
        for destination in in_order([each for each in table if len(each) == length]):
            yield route_report(router, destination, table[destination])


def _topology(router: AnyRouter) -> Report:
    return {"routers": _each_remote_router(router)}


def _each_remote_router(router: AnyRouter) -> Iterator[Report]:
    for remote in router.router_views():
        entries = map(partial(_entry, router), remote.advertises)
        yield {
            "originator": format_address(remote.originator),
            "name": router.roster.name_of(remote.originator),
            "ansn": remote.ansn,
            "expires_in": round(remote.expires - router.timeline.now, 1),
            "reachable": remote.reachable,
            "advertises": entries if len(remote.advertises) > _SHORT else list(entries),
        }


def _entry(router: AnyRouter, entry: EntryView) -> Report:
    write = format_prefix if entry.kind == "network" else format_address
    return entry._asdict() | {
        "address": write(prefix_of(entry.address)),
        **source_field(entry.address),
        "name": router.name_of(entry.address),
    }


def _own_networks(router: AnyRouter) -> Report:
    prefixes = [*router.own_networks(IPV4), *router.own_networks(IPV6)]
    return {"networks": map(format_destination, prefixes)}


def _interfaces(router: AnyRouter) -> Report:
    links = Counter(link.interface for each in router.neighbor_views() for link in each.links)
    refused = router.multiplexer.refusals.sources()
    duplicates = [each for each in refused if each.reason == OwnAddress.reason]
    addresses = {interface.name: interface.addresses for interface in router.system}
    return {
        "profile": router.config.router.profile,
        "counts_hops": router.counts_hops,
        "originators": list(map(format_address, router.originators())),
        "name": router.roster.own_name,
        "missing": missing_report(router),
        "duplicates": _sources(router, duplicates),
        "interfaces": [
            {
                "name": name,
                "state": router.interface_state(name),
                "addresses": list(map(format_address, addresses.get(name, ()))),
                "links": links[name],
                "radio": (source := router.source_view(name)) and source._asdict(),
            }
            for name in router.interface_names()
        ],
    }


def _key_use(router: AnyRouter) -> Steps[Report]:
    keys = [(key, _key(router, key)) for key in router.security.policy.keys]
    rollout = Rollout(router.security, router.timeline, router.roster)
    yield from rollout.survey(router.reachable_routers())
    return {"keys": (report | rollout.of_key(key) for key, report in keys), **rollout.of_mesh()}


def _security(router: AnyRouter) -> Report:
    """The security report without key use, which is slow because it visits every router."""
    policy = router.security.policy
    refusals, tolerated = router.multiplexer.refusals, router.security.tolerated
    wall = router.timeline.wall
    left = inf if policy.mode == "off" else covered_until(policy.keys, wall) - wall
    return {
        "mode": policy.mode,
        "freshness": policy.freshness,
        "clock_warning": router.clock_warning(),
        "keys": [_key(router, key) for key in policy.keys],
        "keys_expire_in": None if isinf(left) else round(left),
        "refused": dict(refusals.by_reason),
        "sources": _sources(router, refusals.sources()),
        "tolerated": dict(tolerated.by_reason),
        "tolerated_sources": _sources(router, tolerated.sources()),
        "defences": _defences(router),
    }


def _defences(router: AnyRouter) -> Report | None:
    if (view := router.defence_view()) is None:
        return None
    not_after = inf if view.not_after >= LATEST else view.not_after
    left = not_after - router.timeline.wall if view.checks_dates else inf
    return {
        "link_proofs": view.link_proofs,
        "ratings": view.ratings_mode,
        "authority": view.authority,
        "certificate": {
            "name": view.name,
            "serial": f"{view.serial:08x}",
            "addresses": [format_address(each) for each in sorted(view.addresses, key=len)],
            "networks": list(view.networks),
            "not_after": moment(not_after),
            "expires_in": None if isinf(left) else round(left),
            "revoked": view.is_revoked,
        },
        "checks_dates": view.checks_dates,
        "certificates_known": view.certificates_known,
        "revocations": {"number": view.revocation_number, "revoked": view.revoked},
        "notices": router.notices(),
        "badly_rated": [_rating(each) for each in view.ratings if each.bad and each.is_neighbor],
    }


def _ratings(router: AnyRouter) -> Report:
    """The worst first."""
    view = router.defence_view()
    rated = sorted(view.ratings if view else (), key=lambda r: (r.primary, r.name, len(r.address)))
    return {"mode": view.ratings_mode if view else "off", "ratings": map(_rating, rated)}


def _rating(rating: RatingView) -> Report:
    return rating._asdict() | {"address": format_address(rating.address)}


def _key(router: AnyRouter, key: Key) -> Report:
    wall = router.timeline.wall
    return {
        "id": key.id.decode(),
        "algorithm": router.algorithm_of(key),
        "signing": key.signs_at(wall),
        "accepted": key.accepts_at(wall),
        "sign_until": moment(key.sign_until),
        "accept_until": moment(key.accept_until),
    }


def _sources(router: AnyRouter, entries: Iterable[RefusedSource]) -> list[Report]:
    return [
        {
            "source": format_address(entry.source),
            "name": router.roster.name_of(entry.source),
            "interface": entry.interface,
            "reason": entry.reason,
            "detail": entry.detail,
            "count": entry.count,
            "seconds_ago": round(router.timeline.now - entry.last_at, 1),
        }
        for entry in sorted(entries, key=lambda entry: -entry.count)
    ]


def _stats(router: AnyRouter) -> Report:
    reachable = Counter(map(family_of, router.reachable_routers()))
    return {
        "counters": dict(sorted(router.multiplexer.counters.items())),
        "refused": dict(router.multiplexer.refusals.by_reason),
        "tables": router.table_sizes()._asdict(),
        "reachable_routers": {"ipv4": reachable[IPV4], "ipv6": reachable[IPV6]},
        "routers": {"known": len(router.roster), "missing": len(router.roster.missing)},
    }


SOURCES: dict[str, Callable[[AnyRouter], Report]] = {
    "neighbors": _neighbors,
    "routers": routers_report,
    "routes": _routes,
    "topology": _topology,
    "interfaces": _interfaces,
    "security": _security,
    "ratings": _ratings,
    "multicast": multicast_report,
    "stats": _stats,
    "networks": _own_networks,  # only for the status page
    "paths": lambda router: {"routers": path_tree(router)},  # only for the status page
}


def full_report(router: AnyRouter, what: str) -> Steps[Report]:
    """A report with all the fields that `olsrv2 show` prints."""
    report = SOURCES[what](router)
    if what == "security":
        report |= yield from _key_use(router)
    return report


def _at_once(what: str, router: AnyRouter) -> Report:
    report: Report = finish(resolved(finish(full_report(router, what))))
    return report


REPORTS = {what: partial(_at_once, what) for what in SOURCES if what not in ("paths", "networks")}
"""With plain lists, for the simulator and the tests, where no router waits meanwhile."""

neighbors = REPORTS["neighbors"]
routes = REPORTS["routes"]
topology = REPORTS["topology"]
interfaces = REPORTS["interfaces"]
security = REPORTS["security"]
ratings = REPORTS["ratings"]
stats = REPORTS["stats"]
