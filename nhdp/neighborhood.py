"""One family's Information Bases, and how HELLOs and time change them (RFC 6130 §9, §12 to §14).

The RFC lists consequences for each kind of change to a link. Here every change ends in `_review`,
which compares the link with what it was and draws them all, in the RFC's order.

Nearly every HELLO repeats the last one on its link. While nothing has touched the link meanwhile,
`_refresh` stands for the whole of §12, since only times can change.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import inf

from nhdp.address_map import AddressMap
from nhdp.bases import (
    HeldAddresses,
    Interface,
    LinkStatus,
    LinkTuple,
    LocalAddresses,
    ManetInterface,
    NeighborTuple,
)
from nhdp.events import NeighborDown, NeighborUp
from nhdp.extension import Extension
from nhdp.hello import HEARD, LOST, SYMMETRIC, Hello, router_wide
from nhdp.parameters import RouterParameters
from nhdp.quality import HelloRecord
from rfc5444.address import Address, is_host, is_link_local, overlaps
from rfc5444.events import EventStream
from rfc5444.refusals import OverLimit, OwnAddress
from rfc5444.timeline import EXPIRED, NEVER, Timeline

MAX_TWO_HOPS = 16_384
"""For each link."""

_SILENT = "it went silent"


class Neighborhood:
    def __init__(
        self,
        timeline: Timeline,
        parameters: RouterParameters,
        trigger_hello: Callable[[ManetInterface | None], None],
        events: EventStream | None = None,
    ) -> None:
        self._events = events or EventStream()
        self.parameters = parameters
        self.extension = Extension()
        self.longest_validity = inf
        """For which a HELLO is believed, whatever it says."""
        self.on_symmetry: Callable[[NeighborTuple, str], None] = lambda neighbor, why: None
        """Deprecated: subscribe to `NeighborUp` and `NeighborDown`."""
        self.trigger_hello = trigger_hello
        """Asks for a HELLO on one interface or, given None, on all."""
        self.local = LocalAddresses(timeline)
        self.interfaces: dict[str, ManetInterface] = {}
        self.neighbors: dict[NeighborTuple, None] = {}
        self.neighbor_of: AddressMap[NeighborTuple] = AddressMap()
        self.lost_neighbors = HeldAddresses(timeline)
        self.version = 0
        """Rises whenever the interfaces, links or neighbours may have changed, times apart."""
        self._timeline = timeline

    def links(self) -> Iterator[LinkTuple]:
        for interface in self.interfaces.values():
            yield from interface.links

    def is_local(self, address: Address, interface: ManetInterface) -> bool:
        """Whether it overlaps a router-wide address of ours, or any of this interface."""
        if address in interface.addresses or self.local.overlap(address):
            return True
        return not is_host(address) and _overlaps_any(interface.addresses, address)

    # §9: changes to the Local Information Base

    def set_interfaces(self, interfaces: Sequence[Interface]) -> None:
        """Takes the interfaces that have an address of this family, with only those addresses."""
        self.version += 1
        for link in self.links():
            link.steady_content = None
        manet = {interface.name: interface for interface in interfaces if interface.manet}
        for name in [name for name in self.interfaces if name not in manet]:  # §9.2
            for link in list(self.interfaces[name].links):
                self.remove_link(link, "the interface went away")
            del self.interfaces[name]
        for name, given in manet.items():  # §9.1
            blank = ManetInterface(name, (), given.parameters)
            interface = self.interfaces.setdefault(name, blank)
            if (interface.addresses, interface.parameters) != (given.addresses, given.parameters):
                self._change_interface(interface, given)
        self._set_local(router_wide(a for interface in interfaces for a in interface.addresses))

    def _change_interface(self, interface: ManetInterface, given: Interface) -> None:
        longer_hold = given.parameters.l_hold_time - interface.parameters.l_hold_time
        interface.addresses = given.addresses
        interface.parameters = given.parameters
        for link in list(interface.links):
            link.expires = max(link.heard_until, link.expires + longer_hold)  # §5.5
            self._set_quality(link, link.quality)
            self._forget_on_link(link, partial(_overlaps_any, given.addresses))
        self.trigger_hello(interface)

    def _set_local(self, addresses: Sequence[Address]) -> None:
        local = self.local
        added = [address for address in addresses if address not in local.current]
        old, local.current = local.current, dict.fromkeys(addresses)
        removed = [address for address in old if address not in local.current]
        local.removed.hold(removed, self.parameters.i_hold_time)  # §9.4
        local.removed.release(added)
        if added:
            self.forget(partial(_overlaps_any, added))
        if added or removed:
            self.trigger_hello(None)

    def forget(self, is_ours: Callable[[Address], bool]) -> None:
        """§9.3: drop all record of others using the addresses that are now ours."""
        for neighbor in list(self.neighbors):
            if any(map(is_ours, neighbor.addresses)):
                self.remove_neighbor(neighbor, "its address is now ours")
        for link in list(self.links()):
            self._forget_on_link(link, is_ours)
        self.lost_neighbors.release(list(filter(is_ours, self.lost_neighbors.current())))

    def _forget_on_link(self, link: LinkTuple, is_ours: Callable[[Address], bool]) -> None:
        if any(map(is_ours, link.addresses)):
            self.remove_link(link, "its address is now ours")
            return
        claimed = list(filter(is_ours, link.two_hops))
        for address in claimed:
            del link.two_hops[address]
        self._review(link, "its settings changed", changed=bool(claimed))

    # §12: HELLO processing

    def receive(self, interface: ManetInterface, hello: Hello) -> None:
        if hello.validity > self.longest_validity:
            hello = hello._replace(validity=self.longest_validity)
        link = interface.link_of.exact.get(hello.arrival.source)
        is_repeat = link and link.steady_content == hello.content
        if link and is_repeat and self.extension.hello_repeated(link, hello):
            self._refresh(link, hello)
        else:
            self._process(interface, hello)

    def _refresh(self, link: LinkTuple, hello: Hello) -> None:
        """What §12.5 and §12.6 come to for a repeated HELLO on a symmetric link."""
        self._hear(link, hello)
        link.symmetric_until = until = self._timeline.now + hello.validity
        self._prolong(link, until)
        link.two_hops = dict.fromkeys(link.two_hops, until)
        self._review(link, "it no longer hears us", changed=False)

    def _process(self, interface: ManetInterface, hello: Hello) -> None:
        for address in hello.sending_addresses + hello.neighbor_addresses:
            if self.is_local(address, interface):  # §12.1
                raise OwnAddress(address)
        self.version += 1
        self.extension.check_hello(hello)
        whole, hello = hello, self.extension.narrow(interface, hello)
        known = interface.link_of.exact
        matching = list(dict.fromkeys(known[a] for a in hello.sending_addresses if a in known))
        limit = self.parameters.max_neighbors
        if not matching and len(interface.links) >= limit:
            raise OverLimit(f"more than max_neighbors ({limit}) on one interface")
        for old in [link for link in matching if _changed_hands(link, hello)]:
            self.remove_link(old, "another router took its address")
            matching.remove(old)
        neighbor = self._update_neighbor(hello, matching)
        link = self._matching_link(interface, hello, matching, neighbor)
        changed = self._update_link(link, hello)
        changed |= self._update_two_hops(link, hello)
        link.last_body = hello.body
        self._review(link, "it no longer hears us", changed=changed)
        self.extension.hello_processed(link, neighbor, hello)
        is_steady = hello is whole and self._is_steady(link, hello)
        link.steady_content = hello.content if is_steady else None

    def _is_steady(self, link: LinkTuple, hello: Hello) -> bool:
        """Whether the HELLO has confirmed the link and all its 2-Hop Tuples, and can add none."""
        status = hello.body.link_status
        return (
            link.status is LinkStatus.SYMMETRIC
            and any(status.get(each) in (SYMMETRIC, HEARD) for each in link.interface.addresses)
            and link.two_hops.keys() <= hello.body.symmetric.keys()
            and len(link.two_hops) < MAX_TWO_HOPS
            and not self.local.removed.current()  # once released, these may be 2-hop neighbours
        )

    def _update_neighbor(self, hello: Hello, links: list[LinkTuple]) -> NeighborTuple:
        """§12.3, §12.4, and the first two steps of §12.5."""
        addresses = hello.neighbor_addresses
        found = [link.neighbor for link in links if link.neighbor]
        if len(found) == 1 and found[0].addresses == addresses:
            return found[0]
        found += [other for address in addresses for other in self.neighbor_of.overlapping(address)]
        matching = list(dict.fromkeys(found))
        neighbor = matching[0] if matching else NeighborTuple()
        self.neighbors[neighbor] = None
        kept = set(addresses + hello.sending_addresses)
        removed: set[Address] = set()
        for old in matching:
            gone = [address for address in old.addresses if address not in kept]
            # A link keeps its link-local addresses until a HELLO on that link says otherwise.
            removed.update(address for address in gone if not is_link_local(address))
            if old.symmetric:
                self.lost_neighbors.hold(gone, self.parameters.n_hold_time)
            if old is not neighbor:
                for link in old.links:
                    link.neighbor = neighbor
                neighbor.links += old.links
                old.links = []
                self._drop_neighbor(old)
        if neighbor.addresses != addresses or len(matching) > 1:
            self._rename_neighbor(neighbor, addresses, removed)
        return neighbor

    def set_addresses(self, neighbor: NeighborTuple, addresses: tuple[Address, ...]) -> None:
        """Change the addresses that identify a neighbour. Its links keep theirs."""
        self._rename_neighbor(neighbor, addresses, set())

    def _rename_neighbor(
        self, neighbor: NeighborTuple, addresses: tuple[Address, ...], removed: set[Address]
    ) -> None:
        self.version += 1
        for address in neighbor.addresses:
            self.neighbor_of.discard(address)
        neighbor.addresses = addresses
        for address in addresses:
            self.neighbor_of.add(address, neighbor)
        for link in list(self.links() if removed else neighbor.links):
            if link.neighbor not in (neighbor, None):
                continue  # another router's, which may have the same address
            if not removed.isdisjoint(link.addresses):
                self._rename_link(link, tuple(a for a in link.addresses if a not in removed))
            if not link.addresses:
                self.remove_link(link, "its address changed", keep_neighbor=True)
            elif link.neighbor is neighbor:
                for address in addresses:
                    link.two_hops.pop(address, None)
                self._link_changed(link)
        self._review_neighbor(neighbor, "its address changed")
        if neighbor.symmetric:
            self.lost_neighbors.release(addresses)
            self.trigger_hello(None)

    def _matching_link(
        self,
        interface: ManetInterface,
        hello: Hello,
        matching: list[LinkTuple],
        neighbor: NeighborTuple,
    ) -> LinkTuple:
        """§12.5, steps 1 to 3 for the receiving interface."""
        if len(matching) == 1:
            link = matching[0]
        else:
            for old in matching:
                self.remove_link(old, "its address changed", keep_neighbor=True)
            link = self._new_link(interface, hello)
        if link.neighbor is None:
            link.neighbor = neighbor
            neighbor.links.append(link)
        return link

    def _new_link(self, interface: ManetInterface, hello: Hello) -> LinkTuple:
        now = self._timeline.now
        quality = interface.parameters.initial_quality
        link = LinkTuple(
            interface,
            hello.arrival.source,
            HelloRecord(quality, now, (other.record for other in interface.links)),
            quality,
            pending=interface.parameters.initial_pending,
            expires=now + hello.validity,
        )
        link.timer = self._timeline.timer(lambda: self._time_passed(link))
        interface.links[link] = None
        return link

    def _update_link(self, link: LinkTuple, hello: Hello) -> bool:
        """§12.5 step 4. Returns whether the link's addresses changed."""
        now = self._timeline.now
        interface = link.interface
        hold = interface.parameters.l_hold_time
        self._hear(link, hello)
        reported = [hello.body.link_status.get(address) for address in interface.addresses]
        may_be_symmetric = self.extension.hello_received(link, hello)
        if may_be_symmetric and (SYMMETRIC in reported or HEARD in reported):
            link.symmetric_until = now + hello.validity
        elif link.symmetric_until > now and (LOST in reported or not may_be_symmetric):
            link.symmetric_until = EXPIRED
            if link.status is LinkStatus.SYMMETRIC:
                link.expires = now + hold
                if not hello.is_goodbye:
                    link.lost_us_at = now
        changed = (link.addresses, link.source) != (hello.sending_addresses, hello.arrival.source)
        if changed:
            link.source = hello.arrival.source
            self._rename_link(link, hello.sending_addresses)
            self.trigger_hello(interface)
        self._prolong(link, now + hello.validity)
        # A neighbour that has restarted, or missed our answer, need not wait out our interval.
        # One part of a long HELLO may list no link either, and must not count as a restart.
        body = hello.body
        knows_nobody = not (body.link_status or body.symmetric)
        if body is not link.last_body and (HEARD in reported or knows_nobody):
            self.trigger_hello(interface)
        return changed

    def _hear(self, link: LinkTuple, hello: Hello) -> None:
        now = self._timeline.now
        link.record.hear(now, hello.interval)
        quality = 0.0 if link.held_down_until > now else link.record.quality
        self._set_quality(link, quality)  # §14.3: before the HELLO is processed

    def _prolong(self, link: LinkTuple, valid_until: float) -> None:
        link.heard_until = max(valid_until, link.symmetric_until)
        # Step 4 leaves out a link of poor quality, but appendix B wants it kept while it is heard.
        hold = 0 if link.pending or link.lost else link.interface.parameters.l_hold_time
        link.expires = max(link.expires, link.heard_until + hold)

    def _rename_link(self, link: LinkTuple, addresses: tuple[Address, ...]) -> None:
        for address in link.addresses:
            link.interface.link_of.discard(address)
        link.addresses = addresses
        for address in addresses:
            link.interface.link_of.add(address, link)
            link.two_hops.pop(address, None)

    def _update_two_hops(self, link: LinkTuple, hello: Hello) -> bool:
        """§12.6, as changed by RFC 7466 §4.2. Returns whether a tuple came or went."""
        now = self._timeline.now
        if link.symmetric_until <= now or link.pending:
            return False
        two_hops = link.two_hops
        until = now + hello.validity
        changed = False
        for address in hello.body.not_symmetric:
            changed |= two_hops.pop(address, None) is not None
        for address in hello.body.symmetric:
            if address in two_hops:
                two_hops[address] = until
            elif not (
                self.is_local(address, link.interface)
                or address in hello.sending_addresses
                or len(two_hops) >= MAX_TWO_HOPS
            ):
                two_hops[address] = until
                changed = True
        return changed

    # §14: link quality

    def hold_down(self, link: LinkTuple, seconds: float) -> None:
        """§14.4: the link layer has lost the neighbour. Only a later HELLO brings the link back."""
        link.held_down_until = self._timeline.now + seconds
        self._set_quality(link, 0.0)
        self._review(link, "the radio has lost it", changed=False)

    def _set_quality(self, link: LinkTuple, quality: float) -> None:
        """§14.3."""
        parameters = link.interface.parameters
        link.quality = quality
        if quality >= parameters.hyst_accept:
            link.pending = link.lost = False
        elif quality < parameters.hyst_reject and not link.pending and not link.lost:
            link.lost = True
            link.expires = min(link.expires, self._timeline.now + parameters.l_hold_time)
            link.heard_until = min(link.heard_until, link.expires)
            link.symmetric_until = min(link.symmetric_until, link.expires)

    # §13: consequences

    def _time_passed(self, link: LinkTuple) -> None:
        now = self._timeline.now
        if link.record.silent_at <= now:
            self._set_quality(link, 0.0)
        expired = [address for address, until in link.two_hops.items() if until <= now]
        for address in expired:
            del link.two_hops[address]
        silent = link.lost or link.heard_until <= now
        self._review(link, _SILENT if silent else "it no longer hears us", bool(expired))

    def _review(self, link: LinkTuple, why: str, changed: bool) -> None:
        now = self._timeline.now
        if link.expires <= now:
            self.remove_link(link, why)
            return
        if link.symmetric_until <= now and link.two_hops:
            link.two_hops.clear()  # RFC 7466 §4.3: poor quality alone keeps them
            changed = True
        status = link.status_at(now)
        if status is not link.status:
            self._note_movement(link, status, why)
            link.status = status
            changed = True
            self.trigger_hello(link.interface)
            if link.neighbor:
                poor = link.lost and link.quality > 0
                self._review_neighbor(link.neighbor, "it loses too many HELLOs" if poor else why)
        if link.heard_until <= now:
            self._detach(link, keep_neighbor=False)  # §13.3
        if changed:
            self._link_changed(link)
        deadline = min(link.two_hops.values()) if link.two_hops else NEVER
        times = (link.expires, link.symmetric_until, link.heard_until, link.record.silent_at)
        for at in (*times, self._review_doubt(link)):
            if now < at < deadline:
                deadline = at
        link.timer.set(deadline)

    def _link_changed(self, link: LinkTuple) -> None:
        self.version += 1
        link.steady_content = None
        self.extension.link_changed(link)

    def _note_movement(self, link: LinkTuple, status: LinkStatus, why: str) -> None:
        """The link is about to take this status."""
        movement, now = link.interface.movement, self._timeline.now
        if link.neighbor and status is LinkStatus.SYMMETRIC:
            movement.link_became_symmetric(link.neighbor.addresses, now)
        elif link.neighbor and link.status is LinkStatus.SYMMETRIC and why == _SILENT:
            movement.link_fell_silent(link.neighbor.addresses, now)

    def _review_doubt(self, link: LinkTuple) -> float:
        """Returns when the link is, or was, first in doubt."""
        now = self._timeline.now
        doubtful_at = link.record.doubtful_at if now < link.interface.movement.until else NEVER
        if link.is_doubtful != (doubtful_at <= now):
            link.is_doubtful = not link.is_doubtful
            self.extension.doubt_changed(link)
        return doubtful_at

    def _review_neighbor(self, neighbor: NeighborTuple, why: str) -> None:
        symmetric = bool(neighbor.symmetric_links())
        if symmetric == neighbor.symmetric:
            return
        neighbor.symmetric = symmetric
        if symmetric:  # §13.1
            self.lost_neighbors.release(neighbor.addresses)
        else:  # §13.2
            self.lost_neighbors.hold(neighbor.addresses, self.parameters.n_hold_time)
        self.trigger_hello(None)
        addresses = neighbor.addresses
        self._events.emit(NeighborUp(addresses) if symmetric else NeighborDown(addresses, why))
        self.on_symmetry(neighbor, "we hear each other" if symmetric else why)

    def remove_neighbor(self, neighbor: NeighborTuple, why: str) -> None:
        for link in list(neighbor.links):
            self.remove_link(link, why)

    def remove_link(self, link: LinkTuple, why: str, *, keep_neighbor: bool = False) -> None:
        self.version += 1
        link.timer.cancel()
        link.status = LinkStatus.LOST
        self._rename_link(link, ())
        link.interface.links.pop(link, None)
        if link.neighbor:
            self._review_neighbor(link.neighbor, why)
        self._detach(link, keep_neighbor)
        self.extension.link_removed(link)

    def _detach(self, link: LinkTuple, keep_neighbor: bool) -> None:
        neighbor, link.neighbor = link.neighbor, None
        if neighbor:
            neighbor.links.remove(link)
            if not neighbor.links and not keep_neighbor:
                self._drop_neighbor(neighbor)

    def _drop_neighbor(self, neighbor: NeighborTuple) -> None:
        del self.neighbors[neighbor]
        for address in neighbor.addresses:
            self.neighbor_of.discard(address)
        self.extension.neighbor_removed(neighbor)


def _changed_hands(link: LinkTuple, hello: Hello) -> bool:
    """Whether the link's link-local address now belongs to a router other than its neighbour.

    A neighbour with one link is simply renamed. One with more would be renamed back and forth.
    """
    neighbor = link.neighbor
    if not neighbor or len(neighbor.links) == 1 or neighbor.addresses == hello.neighbor_addresses:
        return False
    return set(neighbor.addresses).isdisjoint(hello.sending_addresses + hello.body.other_if)


def _overlaps_any(others: Sequence[Address], address: Address) -> bool:
    return any(overlaps(address, other) for other in others)
