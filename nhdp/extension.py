"""The interface through which another protocol uses NHDP and adds to its HELLOs (RFC 6130 §16)."""

from collections.abc import Sequence

from nhdp.bases import LinkTuple, ManetInterface, NeighborTuple
from nhdp.hello import Hello
from rfc5444.address import Address
from rfc5444.elements import Tlv


class Extension:
    """For one family. These defaults are plain NHDP."""

    def hello_repeated(self, link: LinkTuple, hello: Hello) -> bool:
        """Take a HELLO with the same `content` as the last on an unchanged symmetric link.

        This stands for the next four calls. Return False to have those made after all.
        """
        return True

    def check_hello(self, hello: Hello) -> None:
        """Raise `InvalidHello` to discard a HELLO before it changes anything."""

    def narrow(self, interface: ManetInterface, hello: Hello) -> Hello:
        """The HELLO to process: it may leave out addresses that are another neighbour's too."""
        return hello

    def hello_received(self, link: LinkTuple, hello: Hello) -> bool:
        """Take what the HELLO says of a link. Returns whether the link may be symmetric."""
        return True

    def hello_processed(self, link: LinkTuple, neighbor: NeighborTuple, hello: Hello) -> None:
        """NHDP's Information Bases are now up to date."""

    def link_changed(self, link: LinkTuple) -> None:
        """Its status, addresses, neighbour or 2-Hop Tuples changed."""

    def doubt_changed(self, link: LinkTuple) -> None:
        """Its `is_doubtful` changed."""

    def link_removed(self, link: LinkTuple) -> None:
        pass

    def neighbor_removed(self, neighbor: NeighborTuple) -> None:
        pass

    def hello_header(self, interface: ManetInterface) -> tuple[Address | None, Sequence[Tlv]]:
        """The originator and the extra Message TLVs of the HELLO about to be sent."""
        return None, ()

    def listing_version(self) -> int | None:
        """While this and NHDP's tuples stay the same, the next three calls are not made again.

        None has them made for every HELLO, as is needed when their answers depend on the time.
        """
        return 0

    def may_call_symmetric(self, neighbor: NeighborTuple) -> bool:
        """If not, HELLOs list the links to this symmetric neighbour as only heard."""
        return True

    def annotate(self, interface: ManetInterface, listed: dict[Address, tuple[Tlv, ...]]) -> None:
        """Add to the TLVs of single addresses in the HELLO about to be sent."""

    def address_tlvs(self, link: LinkTuple | None, neighbor: NeighborTuple | None) -> Sequence[Tlv]:
        """Extra TLVs for an address listed as of this link, this symmetric neighbour, or both."""
        return ()
