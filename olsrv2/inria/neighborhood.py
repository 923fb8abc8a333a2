"""The Link, Neighbor, 2-Hop Neighbor and MPR Selector Sets (RFC 3626 §7, §8)."""

from collections.abc import Callable
from functools import partial

from attrs import define, field

from nhdp.events import NeighborDown, NeighborUp
from olsrv2.inria.bodies import MPR_NEIGH, SYM_LINK, Hello
from olsrv2.inria.leases import Leases, Quota
from olsrv2.inria.links import LinkTuple
from rfc5444.address import Address
from rfc5444.events import EventStream
from rfc5444.multiplexer import Arrival
from rfc5444.refusals import OverLimit
from rfc5444.timeline import EXPIRED, Timeline, Timer


@define(eq=False)
class NeighborTuple:
    address: Address
    willingness: int
    selector_timer: Timer
    links: list[LinkTuple] = field(factory=list)
    symmetric: bool = False
    selector: bool = False


class Neighborhood:
    def __init__(
        self,
        timeline: Timeline,
        quota: Quota,
        events: EventStream,
        changed: Callable[[Address], None],
    ) -> None:
        """`changed` is called with a neighbour's main address whenever its state changes."""
        self.links: dict[tuple[str, Address], LinkTuple] = {}
        self.neighbors: dict[Address, NeighborTuple] = {}
        self.two_hops = Leases(timeline, quota, lambda neighbor, _: changed(neighbor))
        """Addresses as HELLOs list them. They may be aliases, and include our own."""
        self.own_addresses: frozenset[Address] = frozenset()
        self._events = events
        self._timeline = timeline
        self._quota = quota
        self._changed = changed

    def symmetric(self) -> list[NeighborTuple]:
        return [neighbor for neighbor in self.neighbors.values() if neighbor.symmetric]

    def is_selector(self, arrival: Arrival) -> bool | None:
        """Whether the sender has chosen us as an MPR. None if it is not a symmetric neighbour."""
        link = self.links.get((arrival.port.interface, arrival.source))
        neighbor = self.neighbors[link.neighbor] if link else None
        return neighbor.selector if neighbor and neighbor.symmetric else None

    def take_hello(
        self, originator: Address, validity: float, hello: Hello, arrival: Arrival
    ) -> None:
        now, params = self._timeline.now, self._quota.parameters
        link = self._link(arrival, originator, hello)
        link.hello_interval = hello.interval
        our_code = hello.links.get(arrival.port.source)
        link.take_hello(now, validity, our_code, params.neighb_hold_time)
        self._link_changed(link, "it no longer hears us")
        neighbor = self.neighbors[originator]
        if neighbor.willingness != hello.willingness:  # §8.1.1
            neighbor.willingness = hello.willingness
            self._changed(originator)
        if not neighbor.symmetric:
            return
        codes = [hello.links[a].neighbor_type for a in self.own_addresses if a in hello.links]
        if MPR_NEIGH in codes:  # §8.4.1
            self._set_selector(neighbor, now + validity)
        elif codes:  # beyond the RFC, which would have us relay for it until the tuple expires
            self._set_selector(neighbor, EXPIRED)
        self.two_hops.renew(originator, hello.neighbors, validity, hello.not_neighbors)  # §8.2.1

    def take_packet(self, arrival: Arrival, *, hellos_only: bool) -> None:
        """Nothing signs a packet's number, or ties any message but a HELLO to its sender. So with
        security on only HELLOs count, or an outsider could steer the hysteresis."""
        link = self.links.get((arrival.port.interface, arrival.source))
        if link and (link.hello_uncounted or not hellos_only):
            number = None if hellos_only else arrival.sequence_number
            link.take_packet(self._timeline.now, number, self._quota.parameters)
            self._link_changed(link, "too many of its packets were lost")

    def drop_interface(self, name: str) -> None:
        for link in [link for link in self.links.values() if link.interface == name]:
            self._remove(link, "our interface or its address is gone")

    def _link(self, arrival: Arrival, originator: Address, hello: Hello) -> LinkTuple:
        key, params = (arrival.port.interface, arrival.source), self._quota.parameters
        link = self.links.get(key)
        if link and link.neighbor == originator:
            return link
        if link:
            self._remove(link, "it has a new main address")
        if len(self.links) >= params.max_neighbors:
            raise OverLimit(f"more than max_neighbors ({params.max_neighbors})")
        link = self.links[key] = LinkTuple(*key, originator, pending=params.hysteresis)
        link.timer = self._timeline.timer(partial(self._wake, link))
        if originator not in self.neighbors:
            timer = self._timeline.timer(
                lambda: self._set_selector(self.neighbors[originator], EXPIRED)
            )
            self.neighbors[originator] = NeighborTuple(originator, hello.willingness, timer)
        self.neighbors[originator].links.append(link)
        return link

    def _wake(self, link: LinkTuple) -> None:
        now = self._timeline.now
        if link.expires <= now:
            self._remove(link, "it has fallen silent")
        else:
            link.note_silence(now, self._quota.parameters)
            why = "it has fallen silent" if link.silences else "it no longer lists us"
            self._link_changed(link, why)

    def _remove(self, link: LinkTuple, why: str) -> None:
        link.sym_until = EXPIRED
        self._link_changed(link, why)
        link.timer.cancel()
        del self.links[link.interface, link.address]
        neighbor = self.neighbors[link.neighbor]
        neighbor.links.remove(link)
        if not neighbor.links:
            del self.neighbors[link.neighbor]

    def _link_changed(self, link: LinkTuple, why_lost: str) -> None:
        """§8.1 and §8.5: what follows from a change to a link."""
        now = self._timeline.now
        link.timer.set(link.next_change(now))
        if link.symmetric == (link.link_type(now) == SYM_LINK):
            return
        link.symmetric = not link.symmetric
        neighbor = self.neighbors[link.neighbor]
        self._changed(neighbor.address)
        if neighbor.symmetric != any(each.symmetric for each in neighbor.links):
            neighbor.symmetric = not neighbor.symmetric
            if neighbor.symmetric:
                self._events.emit(NeighborUp((neighbor.address,)))
            else:
                self.two_hops.drop(neighbor.address)
                self._set_selector(neighbor, EXPIRED)
                self._events.emit(NeighborDown((neighbor.address,), why_lost))

    def _set_selector(self, neighbor: NeighborTuple, until: float) -> None:
        selector = until > EXPIRED
        if selector:
            neighbor.selector_timer.set(until)
        else:
            neighbor.selector_timer.cancel()
        if neighbor.selector != selector:
            neighbor.selector = selector
            self._changed(neighbor.address)
