"""Whose packets for a hijacked network end at the hijacker."""

from olsrv2.sim.simulation import Simulation
from olsrv2.sim.walks import Walks
from rfc5444.address import Address, format_prefix


def hijacked(simulation: Simulation) -> dict[str, list[str]]:
    """For each network that is being hijacked, the honest routers that are misled."""
    profiles = list(enumerate(simulation.scenario.profiles))
    thieves: dict[Address, set[int]] = {}
    for number, profile in profiles:
        for network in profile.hijack if profile.attacks_at(simulation.now) else ():
            thieves.setdefault(network, set()).add(number)
    if not thieves:
        return {}
    walks = Walks(simulation)
    misled = {}
    for network, its_thieves in sorted(thieves.items()):
        takers = its_thieves | {
            number
            for number, profile in profiles
            if any(section.prefix == network for section in profile.config.network)
        }
        misled[format_prefix(network)] = [
            profile.name
            for number, profile in profiles
            if profile.behaviour == "honest"
            and walks.follow(number, network, takers).path[-1] in its_thieves
        ]
    return misled
