"""What OLSRv2 adds to the Local Information Base, and which addresses are ours (RFC 7181 §7)."""

from collections.abc import Mapping
from typing import NamedTuple

from nhdp.bases import HeldAddresses, LocalAddresses
from olsrv2.protocol.destination import Destination
from rfc5444.address import Address, contains, is_host
from rfc5444.timeline import Timeline


class AttachedNetwork(NamedTuple):
    """AL_metric and AL_dist (§7.2)."""

    metric: int
    distance: int


class LocalInformation:
    def __init__(self, timeline: Timeline, addresses: LocalAddresses) -> None:
        self.originator: Address | None = None
        """None while the router takes no part in this family."""
        self.old_originators = HeldAddresses(timeline)
        self.networks: Mapping[Destination, AttachedNetwork] = {}
        self.forwards_by_source = False
        self.addresses = addresses

    def set_originator(self, originator: Address | None, o_hold_time: float) -> None:
        """§17.1."""
        if self.originator is not None:
            self.old_originators.hold([self.originator], o_hold_time)
        self.originator = originator
        if originator is not None:
            self.old_originators.release([originator])

    def is_originator(self, address: Address) -> bool:
        return address == self.originator or address in self.old_originators.current()

    def fully_owns(self, address: Address) -> bool:
        """§12.2. Our interface addresses are single ones, so they have no sub-ranges."""
        return (
            address in self.addresses.current
            or address in self.networks
            or address in self.addresses.removed.current()
            or self.is_originator(address)
        )

    def partially_owns(self, address: Address) -> bool:
        """§12.2."""
        if self.fully_owns(address):
            return True
        if is_host(address):
            return False
        ours = (*self.old_originators.current(), *self.networks)
        return self.addresses.overlap(address) or any(contains(address, own) for own in ours)

    def covers_network(self, address: Address) -> bool:
        """Whether it equals or contains one of our attached networks."""
        if is_host(address):
            return address in self.networks
        return any(contains(address, network) for network in self.networks)
