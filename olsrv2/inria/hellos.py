"""Generating the HELLOs of one interface (RFC 3626 §6.2)."""

from collections.abc import Mapping
from functools import partial

from olsrv2.inria.bases import Bases
from olsrv2.inria.bodies import (
    LOST_LINK,
    MPR_NEIGH,
    NOT_NEIGH,
    SYM_NEIGH,
    UNSPEC_LINK,
    LinkCode,
    write_hello,
)
from olsrv2.inria.neighborhood import NeighborTuple
from olsrv2.inria.packets import HELLO
from olsrv2.inria.sender import Sender
from rfc5444.address import Address
from rfc5444.jitter import MessageSchedule, Pace
from rfc5444.port import Port
from rfc5444.timeline import Timeline


class Hellos:
    def __init__(
        self, timeline: Timeline, port: Port, interval: float, bases: Bases, sender: Sender
    ) -> None:
        self.port = port
        self.interval = interval
        self._timeline = timeline
        self._bases = bases
        self._sender = sender
        self.schedule = MessageSchedule(timeline, self._pace(), self._generate)
        self.schedule.trigger()

    def say_goodbye(self) -> None:
        self.schedule.stop()
        self._send(dict.fromkeys(self._links(), LinkCode(LOST_LINK, NOT_NEIGH)))

    def _pace(self) -> Pace:
        jitter = min(self._bases.parameters.maxjitter, self.interval / 2)
        return Pace(self.interval, jitter, jitter, jitter)

    def _generate(self) -> Pace:
        self._send(self._links())
        return self._pace()

    def _send(self, links: Mapping[Address, LinkCode]) -> None:
        params = self._bases.parameters
        write = partial(write_hello, self.interval, params.willingness, links)
        self._sender.send(HELLO, params.neighb_hold_time, write, self.port)

    def _links(self) -> dict[Address, LinkCode]:
        now, mprs, interface = self._timeline.now, self._bases.mprs(), self.port.interface
        listed = {}
        for neighbor in self._bases.neighborhood.neighbors.values():
            types = [(link, link.link_type(now)) for link in neighbor.links]
            known = [(link, kind) for link, kind in types if kind is not None]
            here = {link.address: kind for link, kind in known if link.interface == interface}
            if known and not here:
                here = {neighbor.address: UNSPEC_LINK}
            for address, kind in here.items():
                listed[address] = LinkCode(kind, _neighbor_type(neighbor, mprs))
        return listed


def _neighbor_type(neighbor: NeighborTuple, mprs: frozenset[Address]) -> int:
    if neighbor.address in mprs:
        return MPR_NEIGH
    return SYM_NEIGH if neighbor.symmetric else NOT_NEIGH
