"""OLSRv2 (RFC 7181), as state with no I/O. `Olsrv2` in `core.py` puts the parts together."""
