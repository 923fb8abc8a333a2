"""A router's state as plain data, for `olsrv2 show`. Keys may be added, but never removed."""

from collections.abc import Callable
from datetime import UTC, datetime
from math import inf, isinf
from typing import Any, TypeAlias

from nhdp.bases import LinkTuple, NeighborTuple
from olsrv2.protocol.hello import FLOODING, ROUTING
from olsrv2.protocol.neighbors import Neighbors
from olsrv2.protocol.tc import NETWORK, ORIGINATOR, ROUTABLE, Entry
from olsrv2.rollout import Rollout
from olsrv2.router import Router
from rfc5444.address import Address, format_address, format_prefix
from rfc5444.refusals import OwnAddress, Refusals
from security.keys import Key, covered_until

Report: TypeAlias = dict[str, Any]


def neighbors(router: Router) -> Report:
    return {
        "neighbors": [
            _neighbor(instance.neighbors, neighbor)
            for instance in router.olsrv2.instances.values()
            for neighbor in sorted(
                instance.neighbors.neighborhood.neighbors, key=lambda n: n.addresses
            )
        ]
    }


def _neighbor(known: Neighbors, neighbor: NeighborTuple) -> Report:
    state = known.states.get(neighbor)
    symmetric = known.symmetric().get(neighbor)
    roles = known.relays.roles(neighbor)
    return {
        "originator": format_address(state.originator) if state else None,
        "addresses": [format_address(address) for address in neighbor.addresses],
        "symmetric": neighbor.symmetric,
        "in_metric": symmetric.in_metric if symmetric else None,
        "out_metric": symmetric.out_metric if symmetric else None,
        "flooding_mpr": bool(roles & FLOODING),
        "routing_mpr": bool(roles & ROUTING),
        "mpr_selector": bool(state and state.mpr_selector),
        "will_flooding": state.will_flooding if state else 0,
        "will_routing": state.will_routing if state else 0,
        "links": [_link(known, link) for link in neighbor.links],
    }


def _link(known: Neighbors, link: LinkTuple) -> Report:
    state = known.links[link]
    return {
        "interface": link.interface.name,
        "address": format_address(link.source),
        "status": link.status.name.lower(),
        "quality": round(link.quality, 2),
        "in_metric": state.meter.metric,
        "out_metric": state.out_metric,
        "mpr_selector": state.mpr_selector,
        "two_hops": [] if link.lost else sorted(map(format_address, link.two_hops)),
    }


def routes(router: Router) -> Report:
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


def topology(router: Router) -> Report:
    return {
        "routers": [
            {
                "originator": format_address(originator),
                "ansn": remote.ansn,
                "expires_in": round(remote.expires - router.timeline.now, 1),
                "reachable": originator in instance.routing_set.paths.labels,
                "advertises": [_entry(*item) for item in sorted(remote.entries.items())],
            }
            for instance in router.olsrv2.instances.values()
            for originator, remote in sorted(instance.topology.routers.items())
        ]
    }


def _entry(address: Address, entry: Entry) -> Report:
    kind = (
        "network" if entry.kinds & NETWORK else "router" if entry.kinds & ORIGINATOR else "address"
    )
    return {
        "address": format_prefix(address) if kind == "network" else format_address(address),
        "kind": kind,
        "routable": bool(entry.kinds & (ROUTABLE | NETWORK)),
        "metric": entry.metric,
        "hops": entry.hops,
    }


def interfaces(router: Router) -> Report:
    found = {interface.name: interface for interface in router.system}
    return {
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
                "links": sum(
                    len(neighborhood.interfaces[name].links)
                    for neighborhood in router.nhdp.neighborhoods.values()
                    if name in neighborhood.interfaces
                ),
            }
            for name in router.interface_names()
        ],
    }


def security(router: Router) -> Report:
    policy = router.security.policy
    refusals, tolerated = router.multiplexer.refusals, router.security.tolerated
    wall = router.timeline.wall
    left = inf if policy.mode == "off" else covered_until(policy.keys, wall) - wall
    rollout = Rollout(router.security, router.reachable_routers(), router.timeline.now)
    return {
        "mode": policy.mode,
        "freshness": policy.freshness,
        "keys": [_key(key, wall) | rollout.of_key(key, len(policy.keys)) for key in policy.keys],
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


def _key(key: Key, wall: float) -> Report:
    return {
        "id": key.id.decode(),
        "algorithm": key.algorithm,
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


def stats(router: Router) -> Report:
    instances = router.olsrv2.instances.values()
    neighborhoods = router.nhdp.neighborhoods.values()
    return {
        "counters": dict(sorted(router.multiplexer.counters.items())),
        "refused": dict(router.multiplexer.refusals.by_reason),
        "tables": {
            "links": sum(len(list(each.links())) for each in neighborhoods),
            "neighbors": sum(len(each.neighbors) for each in neighborhoods),
            "two_hops": sum(len(link.two_hops) for each in neighborhoods for link in each.links()),
            "routers": sum(len(each.topology.routers) for each in instances),
            "topology_entries": sum(each.topology.entry_count for each in instances),
            "routes": sum(len(each.routing_set.routes) for each in instances),
            "message_signatures": len(router.olsrv2.flooding),
        },
    }


REPORTS: dict[str, Callable[[Router], Report]] = {
    report.__name__: report for report in (neighbors, routes, topology, interfaces, security, stats)
}
