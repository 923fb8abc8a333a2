"""Integrity and replay protection for RFC 5444 messages (RFC 7182, RFC 7183)."""

from security.keys import Key
from security.layer import SecurityLayer
from security.policy import Policy

__all__ = ["Key", "Policy", "SecurityLayer"]
