"""The reasons for which a message with a valid ICV is refused, once routers have identities."""

from rfc5444.refusals import Refused


class NotSigned(Refused):
    reason = "unsigned-by-originator"


class FalseSignature(Refused):
    reason = "false-signature"


class NoCertificate(Refused):
    """Not yet a refusal if the certificates can be fetched in time."""

    reason = "no-certificate"

    def __init__(self, serials: list[int], named_by: str) -> None:
        super().__init__(
            f"{named_by} names certificate {serials[0]:08x}, which we lack: if that lasts, "
            "it is from another authority, or invented"
        )
        self.serials = serials


class BadCertificate(Refused):
    """A certificate or revocation list that a neighbour supplied."""

    reason = "bad-certificate"


class Revoked(Refused):
    reason = "revoked"


class CertificateDates(Refused):
    reason = "certificate-dates"


class UncertifiedAddress(Refused):
    reason = "uncertified-address"


class UncertifiedNetwork(Refused):
    reason = "uncertified-network"


class UnprovenLink(Refused):
    reason = "unproven-link"
