"""The mesh at one moment, as a picture shows it."""

from collections.abc import Iterator
from functools import cached_property

from olsrv2.drawing.topology import Edge, Node, draw_for_any_screen, draw_topology
from olsrv2.sim.simulation import Simulation
from rfc5444.address import IPV4, family_of, format_address


class Snapshot:
    """Routers are numbers here: their places in `names`."""

    def __init__(self, simulation: Simulation, chosen: str | None = None) -> None:
        self._simulation = simulation
        numbers = simulation.scenario.graph.numbers
        self._addresses = [format_address(each.address) for each in simulation.scenario.profiles]
        self.names = simulation.names
        self.running = [simulation.router(name) is not None for name in self.names]
        self.routes = [
            {
                numbers[other]: (numbers.get(hop.next_hop, -1), hop.metric, hop.hops)
                for other, hop in simulation.table(name).items()
            }
            for name in self.names
        ]
        """For each router, by destination: next hop, metric and hops."""
        self.chosen = self._most_central() if chosen is None else numbers[chosen]

    @cached_property
    def mprs(self) -> list[dict[str, list[int]]]:
        """For each router, its `flooding` and its `routing` MPRs."""
        numbers = self._simulation.forwarding.numbers
        found = []
        for router in map(self._simulation.router, self.names):
            neighbors = router.neighbor_views() if router else ()
            links = [
                (numbers[link.address], each)
                for each in neighbors
                for link in each.links
                if family_of(link.address) == IPV4
            ]
            flooding = sorted(number for number, neighbor in links if neighbor.flooding_mpr)
            routing = sorted(number for number, neighbor in links if neighbor.routing_mpr)
            found.append({"flooding": flooding, "routing": routing})
        return found

    @cached_property
    def svg(self) -> str:
        return draw_topology(list(self._nodes()), list(self._edges()), self._simulation.positions)

    def picture_for_page(self) -> str:
        nodes, edges = list(self._nodes()), list(self._edges())
        return draw_for_any_screen(nodes, edges, self._simulation.positions, legend=True)

    def _most_central(self) -> int:
        def remoteness(router: int) -> tuple[bool, int, int]:
            routes = self.routes[router].values()
            return not self.running[router], -len(routes), sum(hops for _, _, hops in routes)

        return min(range(len(self.names)), key=remoteness)

    def _nodes(self) -> Iterator[Node]:
        relays = {each for roles in self.mprs for chosen in roles.values() for each in chosen}
        own = {each for chosen in self.mprs[self.chosen].values() for each in chosen}
        for number, profile in enumerate(self._simulation.scenario.profiles):
            classes = {
                "relay": number in relays,
                "stopped": not self.running[number],
                "hostile": profile.behaviour != "honest",
                "mpr": number in own,
                "chosen": number == self.chosen,
            }
            applying = [name for name, applies in classes.items() if applies]
            yield Node(profile.name, applying, self._addresses[number])

    def _edges(self) -> Iterator[Edge]:
        links = self._simulation.links
        hearers, used = links.hearers, self._links_used()
        for one, heard_by in enumerate(hearers):
            for other in heard_by:
                if one not in hearers[other]:
                    yield Edge(one, other, ["one-way"])
                elif one < other:
                    yield Edge(one, other, ["route"] if {(one, other), (other, one)} & used else [])
        for one, other in links.cut():
            yield Edge(one, other, ["cut"])

    def _links_used(self) -> set[tuple[int, int]]:
        """The links that the chosen router's packets cross, following each router's next hop."""
        used = set()
        for destination in self.routes[self.chosen]:
            at, visited = self.chosen, {-1}
            while at not in visited and destination in self.routes[at]:
                visited.add(at)
                next_hop = self.routes[at][destination][0]
                used.add((at, next_hop))
                at = next_hop
        return used
