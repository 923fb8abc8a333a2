"""Where packets would go now, following next hops over real links. Routers are numbers here."""

from collections.abc import Container
from typing import Literal, NamedTuple

from olsrv2.protocol.destination import Destination, format_destination, has_source
from olsrv2.sim.profiles import ipv4_of
from olsrv2.sim.simulation import Simulation
from rfc5444.address import Address, format_prefix


class Walk(NamedTuple):
    outcome: Literal["arrived", "looped", "lost"]
    path: list[int]


class Walks:
    def __init__(self, simulation: Simulation) -> None:
        routers = enumerate(map(simulation.router, simulation.names))
        self._routes = {number: router.routes() for number, router in routers if router}
        self._numbers = simulation.forwarding.numbers
        self._droppers = simulation.forwarding.droppers
        self._neighbors = simulation.forwarding.usable_links()

    def follow(self, source: int, destination: Destination, endpoints: Container[int]) -> Walk:
        """Follow a packet, which arrives at the first of `endpoints` that it meets."""
        path = [source]
        while (at := path[-1]) not in endpoints:
            route = self._routes.get(at, {}).get(destination)
            hop = self._numbers.get(ipv4_of(route.next_hop)) if route else None
            if hop is None or hop not in self._neighbors[at]:
                return Walk("lost", path)
            if at != source and at in self._droppers:
                return Walk("lost", path)
            if hop in path:
                return Walk("looped", path)
            path.append(hop)
        return Walk("arrived", path)


def source_routes(simulation: Simulation) -> dict[str, dict[str, str | None]]:
    """For each network with a source, the gateway at which each running router's route ends."""
    gateways: dict[Destination, set[int]] = {}
    running = [n for n, name in enumerate(simulation.names) if simulation.router(name)]
    for number, profile in enumerate(simulation.scenario.profiles):
        for network in filter(has_source, (each.destination for each in profile.config.network)):
            gateways.setdefault(network, set()).add(number)
    if not gateways:
        return {}
    walks, names = Walks(simulation), simulation.names

    def gateway(number: int, network: Destination) -> str | None:
        outcome, path = walks.follow(number, network, gateways[network])
        return names[path[-1]] if outcome == "arrived" else None

    return {
        format_destination(network): {names[number]: gateway(number, network) for number in running}
        for network in sorted(gateways)
    }


def hijacked(simulation: Simulation) -> dict[str, list[str]]:
    """For each network that is being hijacked, the honest routers that are misled."""
    profiles = list(enumerate(simulation.scenario.profiles))
    hijackers: dict[Address, set[int]] = {}
    for number, profile in profiles:
        for network in profile.hijack if profile.attacks_at(simulation.now) else ():
            hijackers.setdefault(network, set()).add(number)
    if not hijackers:
        return {}
    walks = Walks(simulation)
    misled = {}
    for network, its_hijackers in sorted(hijackers.items()):
        endpoints = its_hijackers | {
            number
            for number, profile in profiles
            if any(section.prefix == network for section in profile.config.network)
        }
        misled[format_prefix(network)] = [
            profile.name
            for number, profile in profiles
            if profile.behaviour == "honest"
            and walks.follow(number, network, endpoints).path[-1] in its_hijackers
        ]
    return misled
