"""The simulated mesh's authority. Imported only if a router needs an identity."""

from collections.abc import Sequence
from random import Random

from attrs import evolve
from cryptography.hazmat.primitives.asymmetric import ec

from olsrv2.errors import BadInput
from olsrv2.protocol.destination import prefixes_of
from olsrv2.sim.profiles import Profile
from rfc5444.address import is_routable
from security.identity.certificates import LARGEST_CERTIFICATE, Grant
from security.identity.credentials import Credentials
from security.identity.issuing import Issuer
from security.identity.signatures import encode_private_key

_FIRST_SERIAL = 2  # after the authority's own
_LONGEST_NAME = 64  # octets, RFC 5280 appendix A.1
_KEY_BITS = 255  # below the order of P-256


def with_identities(profiles: Sequence[Profile], random: Random, where: str) -> list[Profile]:
    """Each certificate covers its router's addresses and configured networks, at all times."""
    issuer = Issuer("simulated mesh", _key(random))
    authority = issuer.own_certificate(not_before=0)

    def certified(number: int, profile: Profile) -> Profile:
        config, key = profile.config, _key(random)
        if not config.security.needs_identity:
            return profile
        name = _certified_name(profile.name, number)
        prefixes = (each for section in config.network for each in prefixes_of(section.destination))
        certificate = issuer.certify(
            key.public_key(),
            name=name,
            serial=_FIRST_SERIAL + number,
            addresses=dict.fromkeys(
                [*filter(is_routable, profile.addresses), *config.router.originator]
            ),
            networks=list(dict.fromkeys(map(Grant, prefixes))),
        )
        if len(certificate) > LARGEST_CERTIFICATE:
            raise BadInput(f"{where}: router {name!r} has more networks than fit a certificate")
        credentials = Credentials(authority, certificate, encode_private_key(key))
        return evolve(profile, config=config.with_credentials(credentials))

    return [certified(number, profile) for number, profile in enumerate(profiles)]


def _key(random: Random) -> ec.EllipticCurvePrivateKey:
    return ec.derive_private_key(1 + random.getrandbits(_KEY_BITS), ec.SECP256R1())


def _certified_name(name: str, number: int) -> str:
    """Ratings go by this, so one that is cut short must stay unique."""
    octets, suffix = name.encode(errors="replace"), f"#{number}"
    if 0 < len(octets) <= _LONGEST_NAME:
        return octets.decode()
    return octets[: _LONGEST_NAME - len(suffix)].decode(errors="ignore") + suffix
