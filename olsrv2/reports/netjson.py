"""The mesh as one router knows it, as a NetJSON NetworkGraph, from the plain status reports.

Each family is a mesh of its own: nothing on the wire says which distant IPv4 and IPv6 originators
are one machine.
"""

from collections.abc import Iterator

from olsrv2.reports.diagnosis import Report, Reports, family_of
from olsrv2.reports.names import with_source

NEEDED = ("interfaces", "neighbors", "topology")

_UNIT_METRIC = 1024  # a cost of 1, to the simulator


def usual_family(reports: Reports) -> str:
    """IPv4, unless the router has none. It ignores the mesh, so that node ids stay the same."""
    return min(map(family_of, reports["interfaces"]["originators"]), default="ipv4")


def own_name(reports: Reports, family: str) -> str | None:
    originators: list[str] = reports["interfaces"]["originators"]
    return next((each for each in originators if family_of(each) == family), None)


def known_links(reports: Reports, family: str) -> dict[tuple[str, str], int]:
    """The metric from one router to another, for every two-way link within reach that we know."""
    us = own_name(reports, family)
    if us is None:
        return {}
    neighbors = list(_neighbors(reports, family))
    links = {
        (router["originator"], entry["address"]): entry["metric"]
        for router in _routers(reports, family)
        for entry in router["advertises"]
        # What others say of links to us may be minutes old, and we know better.
        if entry["kind"] == "router" and entry["address"] != us
    }
    # TCs list only the links that shortest paths need. HELLOs add those between our neighbours.
    owners = {router: router for link in links for router in link}
    owners |= {a: n["originator"] for n in neighbors for a in (n["originator"], *n["addresses"])}
    for neighbor in neighbors:
        name = neighbor["originator"]
        links[us, name] = neighbor["out_metric"]
        links[name, us] = neighbor["in_metric"]
        for link in neighbor["links"]:
            for address, metric in link["two_hop_metrics"].items():
                if owners.get(address, name) != name:
                    links.setdefault((name, owners[address]), metric)
    return {ends: metric for ends, metric in sorted(links.items()) if metric is not None}


def network_graph(reports: Reports, family: str | None = None) -> Report:
    family = family or usual_family(reports)
    us = own_name(reports, family)
    links = known_links(reports, family)
    counts_hops = reports["interfaces"]["counts_hops"]
    unit = 1 if counts_hops else _UNIT_METRIC
    names = sorted({router for link in links for router in link} - {us})
    nodes: dict[str, Report] = {name: {"id": name} for name in filter(None, (us, *names))}
    for address, label in _names(reports, family, us):
        if address and label and address in nodes:
            nodes[address]["label"] = label
    for neighbor in _neighbors(reports, family):
        name = neighbor["originator"]
        if others := [each for each in neighbor["addresses"] if each != name]:
            nodes[name]["local_addresses"] = others
    for router in _routers(reports, family):
        networks = [
            with_source(each, "address")
            for each in router["advertises"]
            if each["kind"] == "network"
        ]
        if networks and router["originator"] in nodes:
            nodes[router["originator"]]["properties"] = {"networks": networks}
    return {
        "type": "NetworkGraph",
        "protocol": "OLSR" if counts_hops else "OLSRv2",
        "version": "1" if counts_hops else "2",
        "metric": "hops" if counts_hops else "metric/1024",
        **({"router_id": us} if us else {}),
        "nodes": list(nodes.values()),
        "links": [
            {"source": source, "target": target, "cost": metric / unit}
            for (source, target), metric in links.items()
        ],
    }


def _names(
    reports: Reports, family: str, us: str | None
) -> Iterator[tuple[str | None, str | None]]:
    yield us, reports["interfaces"].get("name")
    for neighbor in _neighbors(reports, family):
        yield neighbor["originator"], neighbor.get("name")
    for router in _routers(reports, family):
        yield router["originator"], router.get("name")
        yield from ((entry["address"], entry.get("name")) for entry in router["advertises"])


def _neighbors(reports: Reports, family: str) -> Iterator[Report]:
    if own_name(reports, family):
        for neighbor in reports["neighbors"]["neighbors"]:
            name = neighbor["originator"]
            if name and neighbor["out_metric"] and family_of(name) == family:
                yield neighbor


def _routers(reports: Reports, family: str) -> Iterator[Report]:
    """The reachable routers. The TCs of others are kept for minutes, but are out of date."""
    for router in reports["topology"]["routers"]:
        if router["reachable"] and family_of(router["originator"]) == family:
            yield router
