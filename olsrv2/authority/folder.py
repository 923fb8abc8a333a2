"""The authority's folder, and what is done to it.

The key and the records are all that it needs. The other files are copies to hand out, and a
certificate is in the records before it is anywhere else, so that it can always be revoked.
"""

import os
import re
import secrets
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from cryptography.hazmat.primitives.asymmetric import ec

from olsrv2.authority import writing
from olsrv2.authority.records import Records, serial_text
from olsrv2.authority.request_checks import Approval, Request, check_request
from olsrv2.authority.writing import pem
from olsrv2.config.identity import CERTIFICATE, PRIVATE_KEY, REVOCATIONS, read_pem
from olsrv2.errors import BadInput, Failure
from security.identity.certificates import SERIAL_OCTETS, Authority, Certificate, Revocations
from security.identity.issuing import FOR_EVER, Issuer
from security.identity.signatures import decode_private_key, encode_private_key

FILES = {
    "authority": "authority.pem",
    "certificate": "router.pem",
    "private_key": "router.key",
    "revocations": "revocations.pem",
}
"""What a router is given, by its key in `[security]`."""

_KEY, _RECORDS = "authority.key", "records.json"
_DAY = 86_400
_BACKDATING = 7 * _DAY  # the authority's clock may be ahead, as it is offline


class Issued(NamedTuple):
    certificate: Certificate
    folder: Path
    approval: Approval


class Revoked(NamedTuple):
    serials: list[int]
    """The serial numbers that were not revoked before."""
    records: Records


class AuthorityFolder:
    """Times are POSIX seconds. Everything raises `Failure` or `BadInput`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.list_path = path / FILES["revocations"]
        self.key_path = path / _KEY

    def create(self, now: float) -> Records:
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError):
            raise BadInput(f"{self.path} is not a folder: choose another name") from None
        except OSError as error:
            raise Failure(f"cannot make {self.path}: {error.strerror}") from None
        key = _new_key()
        # The number tells two authorities apart, in the error that a mix-up causes.
        issuer = Issuer(f"mesh {secrets.token_hex(4)}", key)
        own = issuer.own_certificate(now - _BACKDATING)
        records = Records(own, Authority(own).read_revocations(issuer.revocations(0, {}, now)))
        files = {_KEY: pem(PRIVATE_KEY, encode_private_key(key)), **_public_files(records)}
        paths = [self.path / name for name in (*files, _RECORDS)]
        with writing.locked(self.path):
            for path in filter(os.path.lexists, paths):
                raise BadInput(f"{path} exists, and is never overwritten: choose another folder")
            try:
                for name, text in files.items():
                    writing.replace(self.path / name, text)
                records.save(self.path / _RECORDS)
            except BaseException:  # half an authority would be in the way of the next try
                for path in paths:
                    path.unlink(missing_ok=True)
                raise
        return records

    def records(self) -> Records:
        return Records.load(self._records_path())

    def issue(self, request: Request, now: float) -> Issued:
        return self.issue_all([request], now)[0]

    def issue_all(self, requests: Sequence[Request], now: float) -> list[Issued]:
        """Either all the certificates are issued, or none is."""
        records_path = self._records_path()
        with writing.locked(self.path), ExitStack() as folders:
            records = self.records()
            self._refuse_if_behind(records)
            issuer = self._issuer(records)
            made = []
            for request in requests:
                try:
                    made.append(self._certify(request, issuer, records, now))
                except BadInput as error:
                    raise BadInput(request.about(str(error))) from None
            for issued, files in made:
                folders.enter_context(writing.staged(issued.folder, files))
            records.save(records_path)
        return [issued for issued, _ in made]

    def _certify(
        self, request: Request, issuer: Issuer, records: Records, now: float
    ) -> tuple[Issued, dict[str, str]]:
        """Adds the certificate to `records`, and returns the router's files. Nothing is written."""
        approval = request, previous, _ = check_request(request, records)
        files = _public_files(records)
        if request.keep_key and previous:
            public_key = previous.key
        else:
            key = _new_key()
            public_key = key.public_key()
            files[FILES["private_key"]] = pem(PRIVATE_KEY, encode_private_key(key))
        der = issuer.certify(
            public_key,
            name=request.name,
            serial=_new_serial(records),
            addresses=sorted(request.addresses),
            networks=sorted(request.networks),
            not_before=now - _BACKDATING,
            not_after=now + request.days * _DAY if request.days else FOR_EVER,
        )
        try:
            certificate = records.authority.read_certificate(der)
        except ValueError as error:
            raise BadInput(
                f"the certificate {error}: grant fewer networks, such as one PREFIX+ for many"
            ) from None
        records.certificates.append(certificate)
        files[FILES["certificate"]] = pem(CERTIFICATE, der)
        folder = self.path / "issued" / f"{request.name}-{serial_text(certificate.serial)}"
        return Issued(certificate, folder, approval), files

    def revoke(self, word: str, now: float, *, force: bool = False) -> Revoked:
        """Revoke by name or serial. The list is always written, which restores a lost one."""
        records_path = self._records_path()
        with writing.locked(self.path):
            records = self.records()
            published = self._published(records.authority)
            serials = _serials_for(word, records, force) | published.serials
            new = sorted(serials - records.revoked_at.keys())
            if new or published.number > records.revocations.number:
                number = max(records.revocations.number, published.number) + 1
                records.revoked_at |= dict.fromkeys(new, int(now))
                der = self._issuer(records).revocations(number, records.revoked_at, now)
                try:
                    records.revocations = records.authority.read_revocations(der)
                except ValueError as error:
                    raise Failure(
                        f"nothing is revoked, as the new list {error}: move to a new authority"
                    ) from None
                records.save(records_path)
            writing.replace(self.list_path, pem(REVOCATIONS, records.revocations.der))
        return Revoked(new, records)

    def _records_path(self) -> Path:
        path = self.path / _RECORDS
        try:
            path.stat()
        except (FileNotFoundError, NotADirectoryError):
            fix = "restore it from a backup" if self.key_path.exists() else "see `olsrv2 ca init`"
            raise BadInput(f"{self.path} has no authority's {_RECORDS}: {fix}") from None
        except OSError as error:
            raise BadInput(f"{path}: cannot read it: {error.strerror}") from None
        return path

    def _issuer(self, records: Records) -> Issuer:
        try:
            key = decode_private_key(read_pem(self.key_path, PRIVATE_KEY))
        except ValueError as error:
            raise BadInput(f"{self.key_path} {error}") from None
        authority = records.authority
        if key.public_key() != authority.key:
            raise BadInput(f"{self.key_path} is not the key of {authority.name!r}: restore it")
        return Issuer(authority.name, key)

    def _refuse_if_behind(self, records: Records) -> None:
        """Refuse outdated records, which could let a revoked key be certified again."""
        published = self._published(records.authority)
        if unknown := published.serials - records.revoked_at.keys():
            raise BadInput(
                f"{self.list_path} is newer than the records: bring them up to date with "
                f"`olsrv2 ca revoke --force` and the serial number {serial_text(min(unknown))}"
            )

    def _published(self, authority: Authority) -> Revocations:
        """The list that was handed out. It may be newer than records restored from a backup."""
        try:
            return authority.read_revocations(read_pem(self.list_path, REVOCATIONS))
        except (BadInput, ValueError):
            return Revocations()


def _new_key() -> ec.EllipticCurvePrivateKey:
    return ec.generate_private_key(ec.SECP256R1())


def _new_serial(records: Records) -> int:
    """It is random, so that restored records do not reuse one. The authority's own is 1."""
    while True:
        serial = secrets.randbits(8 * SERIAL_OCTETS)
        is_taken = serial in records.revoked_at or records.matching(serial_text(serial))
        if serial > 1 and not is_taken:
            return serial


def _public_files(records: Records) -> dict[str, str]:
    return {
        FILES["authority"]: pem(CERTIFICATE, records.own_certificate),
        FILES["revocations"]: pem(REVOCATIONS, records.revocations.der),
    }


def _serials_for(word: str, records: Records, force: bool) -> set[int]:
    if found := records.matching(word):
        return {each.serial for each in found}
    if not re.fullmatch(r"[0-9a-fA-F]{8}", word) or int(word, 16) <= 1:
        raise BadInput(f"no router or certificate is called {word[:80]!r}: see `olsrv2 ca list`")
    if not force:
        raise BadInput(
            f"certificate {word} is not in the records: see `olsrv2 ca list`, "
            "or give --force if they were restored from a backup"
        )
    return {int(word, 16)}
