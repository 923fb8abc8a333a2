"""Integrity and replay protection for RFC 5444 messages (RFC 7182, RFC 7183)."""

from typing import TYPE_CHECKING

from rfc5444.lazy import lazy_exports
from security.events import ClockWrong, KeysChanged
from security.keys import Key
from security.layer import SecurityLayer
from security.policy import Policy

if TYPE_CHECKING:
    from security.service import open_guard
else:
    __getattr__ = lazy_exports(__name__, open_guard="security.service")

__all__ = ["ClockWrong", "Key", "KeysChanged", "Policy", "SecurityLayer", "open_guard"]
