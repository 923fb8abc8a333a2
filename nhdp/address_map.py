"""A table keyed by network address that also answers "which keys overlap this?"."""

from collections.abc import Iterator
from typing import Generic, TypeVar

from rfc5444.address import Address, is_host, overlaps

T = TypeVar("T")


class AddressMap(Generic[T]):
    """NHDP allows address ranges, but nearly all addresses are single: those cost one look-up."""

    def __init__(self) -> None:
        self.exact: dict[Address, T] = {}
        """Read it freely, but change it only through `add` and `discard`."""
        self._ranges: dict[Address, T] = {}

    def add(self, address: Address, value: T) -> None:
        self.exact[address] = value
        if not is_host(address):
            self._ranges[address] = value

    def discard(self, address: Address) -> None:
        self.exact.pop(address, None)
        self._ranges.pop(address, None)

    def overlapping(self, address: Address) -> Iterator[T]:
        if address in self.exact:
            yield self.exact[address]
        for key, value in (self._ranges if is_host(address) else self.exact).items():
            if key != address and overlaps(key, address):
                yield value
