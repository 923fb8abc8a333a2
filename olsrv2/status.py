"""A router's state as plain data, for `olsrv2 show`. Keys may be added, but never removed."""

from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from math import inf, isinf
from typing import Any, TypeAlias

from olsrv2.rollout import Rollout
from olsrv2.seam import AnyRouter
from olsrv2.tracing import path_tree, route_report
from olsrv2.views import EntryView, LinkView, NeighborView, RatingView
from rfc5444.address import IPV4, IPV6, family_of, format_address, format_prefix
from rfc5444.refusals import OwnAddress, Refusals
from security.keys import Key, covered_until

Report: TypeAlias = dict[str, Any]

_LATEST = datetime(9999, 12, 31, tzinfo=UTC).timestamp()


def neighbors(router: AnyRouter) -> Report:
    return {"neighbors": list(_neighbors(router))}


def _neighbors(router: AnyRouter) -> Iterator[Report]:
    return map(_neighbor, list(router.neighbor_views()))


def _neighbor(neighbor: NeighborView) -> Report:
    return neighbor._asdict() | {
        "originator": neighbor.originator and format_address(neighbor.originator),
        "addresses": list(map(format_address, neighbor.addresses)),
        "links": list(map(_link, neighbor.links)),
    }


def _link(link: LinkView) -> Report:
    names = {address: format_address(address) for address in link.two_hops}
    return link._asdict() | {
        "address": format_address(link.address),
        "quality": round(link.quality, 2),
        "two_hops": sorted(names.values()),
        "two_hop_metrics": {names[a]: m for a, m in link.two_hop_metrics.items() if a in names},
    }


def routes(router: AnyRouter) -> Report:
    ordered = sorted(router.routes().items(), key=lambda item: (len(item[0]), item[0]))
    return {"routes": [route_report(router, *item) for item in ordered]}


def topology(router: AnyRouter) -> Report:
    return {"routers": list(_remote_routers(router))}


def _remote_routers(router: AnyRouter) -> Iterator[Report]:
    for remote in router.router_views():
        yield {
            "originator": format_address(remote.originator),
            "ansn": remote.ansn,
            "expires_in": round(remote.expires - router.timeline.now, 1),
            "reachable": remote.reachable,
            "advertises": list(map(_entry, remote.advertises)),
        }


def _entry(entry: EntryView) -> Report:
    write = format_prefix if entry.kind == "network" else format_address
    return entry._asdict() | {"address": write(entry.address)}


def interfaces(router: AnyRouter) -> Report:
    links = Counter(link.interface for each in router.neighbor_views() for link in each.links)
    found = {interface.name: interface for interface in router.system}
    return {
        "profile": router.config.router.profile,
        "counts_hops": router.counts_hops,
        "originators": list(map(format_address, router.originators())),
        "duplicates": [
            source
            for source in _sources(router.multiplexer.refusals, router.timeline.now)
            if source["reason"] == OwnAddress.reason
        ],
        "interfaces": [
            {
                "name": name,
                "state": router.interface_state(name),
                "addresses": list(
                    map(format_address, found[name].addresses if name in found else ())
                ),
                "links": links[name],
            }
            for name in router.interface_names()
        ],
    }


def security(router: AnyRouter) -> Report:
    policy, timeline = router.security.policy, router.timeline
    rollout = Rollout(router.security, router.reachable_routers(), timeline.now, timeline.wall)
    return _security_without_peers(router) | {
        "keys": [_key(router, key) | rollout.of_key(key) for key in policy.keys],
        "peers": rollout.peers(),
        "unsigned": rollout.unsigned,
        "unheard": rollout.unheard,
        "safe_to_require": rollout.safe_to_require and policy.mode != "off",
    }


def _security_without_peers(router: AnyRouter) -> Report:
    """The part that does not grow with the mesh."""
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
        "sources": _sources(refusals, router.timeline.now),
        "tolerated": dict(tolerated.by_reason),
        "tolerated_sources": _sources(tolerated, router.timeline.now),
        "defences": _defences(router),
    }


def _defences(router: AnyRouter) -> Report | None:
    if (view := router.defence_view()) is None:
        return None
    not_after = inf if view.not_after >= _LATEST else view.not_after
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
            "not_after": _moment(not_after),
            "expires_in": None if isinf(left) else round(left),
            "revoked": view.is_revoked,
        },
        "checks_dates": view.checks_dates,
        "certificates_known": view.certificates_known,
        "revocations": {"number": view.revocation_number, "revoked": view.revoked},
        "notices": router.notices(),
        "badly_rated": [_rating(each) for each in view.ratings if each.bad and each.is_neighbor],
    }


def ratings(router: AnyRouter) -> Report:
    """The worst first."""
    view = router.defence_view()
    rated = sorted(view.ratings if view else (), key=lambda r: (r.primary, r.name, len(r.address)))
    return {"mode": view.ratings_mode if view else "off", "ratings": list(map(_rating, rated))}


def _rating(rating: RatingView) -> Report:
    return rating._asdict() | {"address": format_address(rating.address)}


def _key(router: AnyRouter, key: Key) -> Report:
    wall = router.timeline.wall
    return {
        "id": key.id.decode(),
        "algorithm": router.algorithm_of(key),
        "signing": key.signs_at(wall),
        "accepted": key.accepts_at(wall),
        "sign_until": _moment(key.sign_until),
        "accept_until": _moment(key.accept_until),
    }


def _moment(wall: float) -> str | None:
    return (
        None if isinf(wall) else datetime.fromtimestamp(min(max(wall, 0), _LATEST), UTC).isoformat()
    )


def _sources(refusals: Refusals, now: float) -> list[Report]:
    return [
        {
            "source": format_address(entry.source),
            "interface": entry.interface,
            "reason": entry.reason,
            "detail": entry.detail,
            "count": entry.count,
            "seconds_ago": round(now - entry.last_at, 1),
        }
        for entry in sorted(refusals.sources(), key=lambda entry: -entry.count)
    ]


def stats(router: AnyRouter) -> Report:
    reachable = Counter(map(family_of, router.reachable_routers()))
    return {
        "counters": dict(sorted(router.multiplexer.counters.items())),
        "refused": dict(router.multiplexer.refusals.by_reason),
        "tables": router.table_sizes()._asdict(),
        "reachable_routers": {"ipv4": reachable[IPV4], "ipv6": reachable[IPV6]},
    }


REPORTS: dict[str, Callable[[AnyRouter], Report]] = {
    report.__name__: report
    for report in (neighbors, routes, topology, interfaces, security, ratings, stats)
}


def lazily(router: AnyRouter, what: str) -> Report:
    """For HTTP. A long list is left out, or is an iterator: the router may run between items."""
    if what == "neighbors":
        return {"neighbors": _neighbors(router)}
    if what == "topology":
        return {"routers": _remote_routers(router)}
    if what == "security":
        return _security_without_peers(router)
    if what == "paths":
        return {"routers": path_tree(router)}
    return REPORTS[what](router)
