"""Choosing source-based multipoint relays (S-MPR), and saying so in HELLOs (RFC 6621 appendix B).

OLSRv2's flooding MPRs will not do, because they may be routers that forward no multicast. So the
same algorithm chooses a second set, from a neighbourhood that has only the routers which do.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from attrs import evolve

from nhdp.bases import LinkStatus, LinkTuple, ManetInterface, NeighborTuple
from nhdp.hello import Hello
from olsrv2.multicast.mesh_mtu import MeshMtu
from olsrv2.protocol.extensions.neighbors import ExtendedNeighbors
from olsrv2.protocol.mpr import flooding_mprs
from olsrv2.protocol.parameters import WILL_ALWAYS, WILL_DEFAULT, WILL_NEVER
from olsrv2.protocol.tuples import SymmetricNeighbor
from rfc5444.address import Address
from rfc5444.elements import Tlv

SMF_TYPE = SMF_NBR_TYPE = 128
CF, S_MPR = 0, 1
_M_BIT = 0x80
_HIGHEST_PRIORITY = 127
_PRIORITY_STEP = 9  # so that the default willingness, 7, is the default Router Priority, 64


class _Heard(NamedTuple):
    """What the HELLOs on a link say, if they come from an SMF router."""

    willingness: int
    neighbors: Mapping[Address, bool]
    """Its neighbours that run S-MPR, each with whether it is chosen as a relay."""


class SmfRelays:
    """For one family. It is a `HelloUser`."""

    def __init__(self, neighbors: ExtendedNeighbors, family: int) -> None:
        self.interfaces: Collection[str] = ()
        """Those on which this router forwards."""
        self.chosen: set[NeighborTuple] = set()
        self.mtu = MeshMtu(family, lambda: neighbors.neighborhood.trigger_hello(None))
        self._neighbors = neighbors
        self._heard: dict[LinkTuple, _Heard] = {}
        neighbors.add_user(self)

    def set_interfaces(self, names: Collection[str]) -> None:
        if names != self.interfaces:
            self.interfaces = names
            self._changed()

    def link_from(self, interface: str, source: Address) -> LinkTuple | None:
        """None unless it is symmetric."""
        known = self._neighbors.neighborhood.interfaces.get(interface)
        link = known.link_from(source) if known else None
        return link if link and link.status is LinkStatus.SYMMETRIC else None

    def forwards(self, link: LinkTuple) -> bool:
        """Whether both its ends forward multicast on it."""
        return link in self._heard and link.interface.name in self.interfaces

    def is_selector(self, link: LinkTuple) -> bool:
        heard = self._heard.get(link)
        return heard is not None and any(map(heard.neighbors.get, link.interface.addresses))

    def symmetric(self) -> Collection[SymmetricNeighbor]:
        return self._neighbors.symmetric().values()

    def hello_processed(self, link: LinkTuple, hello: Hello) -> None:
        self.mtu.hello_processed(link, hello)
        before = self._heard.pop(link, None)
        willingness = _read_willingness(hello)
        if willingness is not None:
            # A long HELLO comes in parts, so what this one does not list stays as it was.
            kept = {
                address: is_relay
                for address, is_relay in (before.neighbors.items() if before else ())
                if address not in hello.body.symmetric
                and address not in hello.body.not_symmetric
                and _is_relevant(link, address)
            }
            listed = {a: m for a, m in _read_neighbors(hello) if _is_relevant(link, a)}
            self._heard[link] = _Heard(willingness, kept | listed)
        after = self._heard.get(link)
        if (before is None) != (after is None):
            self._changed()
        elif before != after:
            self._neighbors.changed()

    def link_removed(self, link: LinkTuple) -> None:
        self.mtu.link_removed(link)
        self._heard.pop(link, None)

    def message_tlvs(self, interface: ManetInterface) -> Sequence[Tlv]:
        if interface.name not in self.interfaces:
            return ()
        priority = _priority(self._neighbors.parameters.will_flooding)
        return [Tlv(SMF_TYPE, S_MPR, priority), *self.mtu.tlvs()]

    def address_tlvs(self, link: LinkTuple | None, neighbor: NeighborTuple) -> Sequence[Tlv]:
        if not any(map(self.forwards, neighbor.symmetric_links())):
            return ()
        is_relay = link is not None and neighbor in self.chosen and self.forwards(link)
        return [Tlv(SMF_NBR_TYPE, S_MPR, bytes((_M_BIT * is_relay,)))]

    def select_relays(self) -> None:
        """B.4, with link metrics as in RFC 7181 §18.4."""
        narrowed = filter(None, map(self._narrowed, self.symmetric()))
        chosen = flooding_mprs({entry.neighbor: entry for entry in narrowed}, self.chosen)
        if chosen != self.chosen:
            self.chosen = chosen
            self._neighbors.neighborhood.trigger_hello(None)

    def _narrowed(self, entry: SymmetricNeighbor) -> SymmetricNeighbor | None:
        """The neighbour with only the links and the 2-hop neighbours that multicast can take."""
        links = []
        for link, state in entry.links:
            if self.forwards(link):
                heard = self._heard[link]
                reaches = {a: m for a, m in state.two_hop_out.items() if a in heard.neighbors}
                links.append((link, evolve(state, two_hop_out=reaches)))
        if not links:
            return None
        return entry._replace(
            state=evolve(entry.state, will_flooding=heard.willingness),
            links=links,
            out_metric=min(state.out_metric or entry.out_metric for _, state in links),
        )

    def _changed(self) -> None:
        self._neighbors.changed()
        self._neighbors.neighborhood.trigger_hello(None)


def _is_relevant(link: LinkTuple, address: Address) -> bool:
    return address in link.two_hops or address in link.interface.addresses


def _priority(willingness: int) -> bytes:
    """B.3, table 16."""
    if willingness == WILL_DEFAULT:
        return b""
    ends = {WILL_NEVER: 0, WILL_ALWAYS: _HIGHEST_PRIORITY}
    usual = min(willingness * _PRIORITY_STEP + 1, _HIGHEST_PRIORITY - 1)
    return bytes((ends.get(willingness, usual),))


def _read_willingness(hello: Hello) -> int | None:
    """None if its sender runs no algorithm that works beside S-MPR."""
    if hello.message.values(SMF_TYPE, CF):  # B.4 step 5
        return WILL_ALWAYS
    values = [value for value in hello.message.values(SMF_TYPE, S_MPR) if len(value) <= 1]
    if not values:
        return None
    if not values[0]:
        return WILL_DEFAULT
    priority = values[0][0] & _HIGHEST_PRIORITY
    usual = min(max(round((priority - 1) / _PRIORITY_STEP), WILL_NEVER + 1), WILL_ALWAYS - 1)
    return {0: WILL_NEVER, _HIGHEST_PRIORITY: WILL_ALWAYS}.get(priority, usual)


def _read_neighbors(hello: Hello) -> Iterator[tuple[Address, bool]]:
    """B.3, table 17."""
    for address, tlvs in hello.message.addresses():
        for tlv_type, ext, value in tlvs:
            if tlv_type == SMF_NBR_TYPE and ext in (CF, S_MPR) and len(value) <= 1:
                yield address, ext == S_MPR and bool(value and value[0] & _M_BIT)
