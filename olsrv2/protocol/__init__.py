"""OLSRv2 (RFC 7181), as state with no I/O. Each module here is one part of the RFC.

`core.py` and `instance.py` join those parts, and call on what the RFC does not have: `timing`
decides when TCs are sent, `oonf` copes with OONF, and `extensions` holds the rest.
"""
