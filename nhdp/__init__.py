"""Neighbourhood discovery (RFC 6130, with RFC 7466 and 7188). Usable without OLSRv2."""

from nhdp.bases import Interface
from nhdp.parameters import InterfaceParameters
from nhdp.protocol import Nhdp

__all__ = ["Interface", "InterfaceParameters", "Nhdp"]
