"""Neighbourhood discovery (RFC 6130, with RFC 7466 and 7188). Usable without OLSRv2."""

from typing import TYPE_CHECKING

from nhdp.bases import Interface
from nhdp.events import NeighborDown, NeighborUp
from nhdp.parameters import InterfaceParameters
from nhdp.protocol import Nhdp
from rfc5444.lazy import lazy_exports

if TYPE_CHECKING:
    from nhdp.service import open_nhdp
else:
    __getattr__ = lazy_exports(__name__, open_nhdp="nhdp.service")

__all__ = ["Interface", "InterfaceParameters", "NeighborDown", "NeighborUp", "Nhdp", "open_nhdp"]
