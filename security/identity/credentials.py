"""What a router is given by its authority. Plain octets, so that holding none imports nothing."""

from attrs import field, frozen


@frozen
class Credentials:
    """All in DER."""

    authority: bytes
    certificate: bytes
    private_key: bytes = field(repr=False)
    revocations: bytes | None = None
