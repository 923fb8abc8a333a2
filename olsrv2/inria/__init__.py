"""RFC 3626, the signed format of INRIA RR-5893 and its time protocol.

See docs/reference/inria-profile.md.
"""
