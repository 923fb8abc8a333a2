"""A simulation's outcome as plain data. Keys may be added, but never removed."""

from typing import Any, TypeAlias

from attrs import asdict

from olsrv2.sim.simulation import Simulation
from olsrv2.sim.walks import hijacked, source_routes

Results: TypeAlias = dict[str, Any]


def results(simulation: Simulation, tables: bool = False) -> Results:
    settings, traffic, reach = simulation.scenario.settings, simulation.traffic, simulation.reach()
    outcome: Results = {
        "routers": len(simulation.names),
        "routes": reach.routes,
        "converged_at": round(simulation.forwarding.changed_at, 3),
        "packets": traffic.packets,
        "bytes": traffic.bytes,
        "messages": traffic.messages.total(),
        "rejected": simulation.rejected(),
        "rejected_from": simulation.rejected_from(),
        "avoided_by": simulation.avoided_by(),
        "attackers": {
            each.name: each.behaviour
            for each in simulation.scenario.profiles
            if each.behaviour != "honest"
        },
        "hijacked": hijacked(simulation),
        **({"source_routes": ends} if (ends := source_routes(simulation)) else {}),
        **({"multicast": asdict(simulation.multicast)} if settings.multicast else {}),
        "seed": settings.seed,
        "duration": simulation.now,
        "connected": reach.connected,
        "delivered": reach.delivered,
        "delivery": round(simulation.delivery(settings.warmup), 6),
        "route_changes": simulation.forwarding.changes,
        "messages_by_type": dict(sorted(traffic.messages.items())),
        "bytes_by_type": dict(sorted(traffic.message_bytes.items())),
        "collisions": traffic.collisions,
        "queue_drops": traffic.queue_drops,
        "samples": [
            {"at": at, **counts._asdict(), "packets": packets, "bytes": octets}
            for at, counts, packets, octets in simulation.samples
        ],
    }
    if tables:
        outcome["tables"] = {
            name: {other: hop._asdict() for other, hop in simulation.table(name).items()}
            for name in simulation.names
        }
    return outcome
