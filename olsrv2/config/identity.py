"""The files of a router's identity. Imported only if the configuration names them."""

import base64
import binascii
import re
from pathlib import Path

from olsrv2.config.schema import Config
from olsrv2.errors import BadInput
from olsrv2.files.text import read_text
from olsrv2.protocol.destination import prefixes_of
from rfc5444.address import format_address, format_prefix
from security.identity.credentials import Credentials
from security.identity.own import BadCredential, read_credentials

CERTIFICATE, PRIVATE_KEY, REVOCATIONS = "CERTIFICATE", "PRIVATE KEY", "X509 CRL"
"""The labels of RFC 7468."""

_LABELS = {
    "authority": CERTIFICATE,
    "certificate": CERTIFICATE,
    "private_key": PRIVATE_KEY,
    "revocations": REVOCATIONS,
}
_LARGEST_FILE = 512 * 1024
_RATE_FOR_PROOFS = 2000
_NOTICE = 30 * 86_400


def read_pem(path: Path, label: str) -> bytes:
    """The DER in a file, whatever an editor or a mail program has made of its white space."""
    pieces = re.split(
        r"(?i)-----(BEGIN|END) ([A-Z0-9 ]{1,40})-----", read_text(path, _LARGEST_FILE)
    )
    marks = [mark.upper() for mark in pieces[1::3]]
    bodies = [
        body
        for index, (name, body) in enumerate(zip(pieces[2::3], pieces[3::3], strict=True))
        if marks[index : index + 2] == ["BEGIN", "END"] and name.upper().endswith(label)
    ]
    if len(bodies) != 1:
        amount = "more than one" if bodies else "no whole"
        raise BadInput(f"{path}: has {amount} {label} in PEM form, as `olsrv2 ca` writes")
    try:
        return base64.b64decode("".join(bodies[0].split()), validate=True)
    except (binascii.Error, ValueError):
        raise BadInput(f"{path}: its {label} is damaged: copy the file again") from None


def load_credentials(config: Config, where: str) -> Credentials:
    """Raises `BadInput`, also if the certificate does not allow what the configuration says."""
    paths: dict[str, Path | None] = {name: getattr(config.security, name) for name in _LABELS}
    read = {}
    for name, path in paths.items():
        try:
            if path:
                read[name] = read_pem(path, _LABELS[name])
        except BadInput as error:
            raise BadInput(f"{where}: security.{name}: {error}") from None
    credentials = Credentials(**read)
    try:
        certificate = read_credentials(credentials).certificate
    except BadCredential as error:
        raise BadInput(f"{where}: security.{error.which}: {paths[error.which]} {error}") from None
    lacks = f"is not in {certificate}: issue one that has it, with `olsrv2 ca issue"
    for address in config.router.originator:
        if address not in certificate.addresses:
            name = format_address(address)
            raise BadInput(f"{where}: router.originator: {name} {lacks} --address`")
    for number, section in enumerate(config.network, 1):
        for key, prefix in zip(
            ("prefix", "source"), prefixes_of(section.destination), strict=False
        ):
            if not certificate.may_announce(prefix):
                name = format_prefix(prefix)
                raise BadInput(f"{where}: network[{number}].{key}: {name} {lacks} --network`")
    return credentials


def identity_warnings(config: Config, now: float) -> list[str]:
    assert config.credentials and config.security.private_key
    _, certificate, _, revocations = read_credentials(config.credentials)
    warnings = []
    if certificate.serial in revocations.serials:
        warnings.append(f"{certificate} is revoked: the router would be cut off")
    if config.security.freshness == "clock":
        if not certificate.is_valid_at(now):
            warnings.append(f"{certificate} is not valid now, by this clock: it would be refused")
        elif not certificate.is_valid_at(now + _NOTICE):
            days = (certificate.not_after - now) / 86_400
            warnings.append(f"{certificate} expires in {days:.1f} days: issue a new one")
    rates = [each.control_rate for each in config.interface if each.control_rate]
    if config.security.link_proofs and min(rates, default=_RATE_FOR_PROOFS) < _RATE_FOR_PROOFS:
        warnings.append(
            f"link proofs need about {_RATE_FOR_PROOFS} octets a second, and bitrate and "
            f"control_share allow {min(rates):.0f}: the mesh may never converge"
        )
    if (path := config.security.private_key).stat().st_mode & 0o044:
        warnings.append(f"{path} holds the private key and is readable by others: chmod 600 it")
    return warnings
