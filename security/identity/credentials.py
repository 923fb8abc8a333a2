"""What a router gets from its authority, as plain octets, so that X.509 need not be imported."""

from attrs import field, frozen


@frozen
class Credentials:
    """All in DER."""

    authority: bytes
    certificate: bytes
    private_key: bytes = field(repr=False)
    revocations: bytes | None = None
