"""A router's state as plain data, for `olsrv2 show`. Keys may be added, but never removed."""

from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime
from math import inf, isinf
from typing import Any, TypeAlias

from olsrv2.rollout import Rollout
from olsrv2.seam import AnyRouter
from olsrv2.views import EntryView, LinkView, NeighborView
from rfc5444.address import format_address, format_prefix
from rfc5444.refusals import OwnAddress, Refusals
from security.keys import Key, covered_until

Report: TypeAlias = dict[str, Any]


def neighbors(router: AnyRouter) -> Report:
    return {"neighbors": list(map(_neighbor, router.neighbor_views()))}


def _neighbor(neighbor: NeighborView) -> Report:
    return neighbor._asdict() | {
        "originator": neighbor.originator and format_address(neighbor.originator),
        "addresses": list(map(format_address, neighbor.addresses)),
        "links": list(map(_link, neighbor.links)),
    }


def _link(link: LinkView) -> Report:
    return link._asdict() | {
        "address": format_address(link.address),
        "quality": round(link.quality, 2),
        "two_hops": sorted(map(format_address, link.two_hops)),
    }


def routes(router: AnyRouter) -> Report:
    return {
        "routes": [
            {
                "destination": format_prefix(destination),
                "next_hop": format_address(route.next_hop),
                "interface": route.interface,
                "metric": route.metric,
                "hops": route.hops,
                "filtered": route.attached and not router.config.kernel.permits(destination),
            }
            for destination, route in sorted(
                router.routes().items(), key=lambda r: (len(r[0]), r[0])
            )
        ]
    }


def topology(router: AnyRouter) -> Report:
    return {
        "routers": [
            {
                "originator": format_address(remote.originator),
                "ansn": remote.ansn,
                "expires_in": round(remote.expires - router.timeline.now, 1),
                "reachable": remote.reachable,
                "advertises": list(map(_entry, remote.advertises)),
            }
            for remote in router.router_views()
        ]
    }


def _entry(entry: EntryView) -> Report:
    write = format_prefix if entry.kind == "network" else format_address
    return entry._asdict() | {"address": write(entry.address)}


def interfaces(router: AnyRouter) -> Report:
    links = Counter(link.interface for each in router.neighbor_views() for link in each.links)
    found = {interface.name: interface for interface in router.system}
    return {
        "profile": router.config.router.profile,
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
    policy = router.security.policy
    refusals, tolerated = router.multiplexer.refusals, router.security.tolerated
    wall = router.timeline.wall
    left = inf if policy.mode == "off" else covered_until(policy.keys, wall) - wall
    rollout = Rollout(router.security, router.reachable_routers(), router.timeline.now)
    return {
        "mode": policy.mode,
        "freshness": policy.freshness,
        "keys": [_key(router, key) | rollout.of_key(key, len(policy.keys)) for key in policy.keys],
        "keys_expire_in": None if isinf(left) else round(left),
        "peers": rollout.peers(),
        "unsigned": rollout.unsigned,
        "unheard": rollout.unheard,
        "safe_to_require": rollout.safe_to_require and policy.mode != "off",
        "refused": dict(refusals.by_reason),
        "sources": _sources(refusals, router.timeline.now),
        "tolerated": dict(tolerated.by_reason),
        "tolerated_sources": _sources(tolerated, router.timeline.now),
    }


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
    latest = datetime(9999, 12, 31, tzinfo=UTC).timestamp()
    return (
        None if isinf(wall) else datetime.fromtimestamp(min(max(wall, 0), latest), UTC).isoformat()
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
    return {
        "counters": dict(sorted(router.multiplexer.counters.items())),
        "refused": dict(router.multiplexer.refusals.by_reason),
        "tables": router.table_sizes()._asdict(),
    }


REPORTS: dict[str, Callable[[AnyRouter], Report]] = {
    report.__name__: report for report in (neighbors, routes, topology, interfaces, security, stats)
}
