"""Simplified Multicast Forwarding (RFC 6621), an optional part. Start at `forwarding.py`."""
