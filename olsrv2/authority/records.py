"""All that the authority has signed. It is one file, so that a change is whole or not at all."""

import json
from base64 import b64decode, b64encode
from pathlib import Path
from typing import Any, Self

from attrs import define, field

from olsrv2.authority import writing
from olsrv2.errors import BadInput
from olsrv2.files.storage import Damaged, LaterVersion, parse_versioned
from olsrv2.files.text import read_text
from security.identity.certificates import Authority, Certificate, Revocations

_VERSION = 1
_LARGEST = 64 * 1024 * 1024


def serial_text(serial: int) -> str:
    return f"{serial:08x}"


@define
class Records:
    own_certificate: bytes
    revocations: Revocations
    certificates: list[Certificate] = field(factory=list)
    """The oldest first."""
    revoked_at: dict[int, int] = field(factory=dict)
    """POSIX times, by serial number."""

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            return parse_versioned(read_text(path, _LARGEST), _VERSION, cls._parse)
        except LaterVersion:
            raise BadInput(f"{path} is from a later release: upgrade olsrv2") from None
        except Damaged:
            raise BadInput(f"{path} is damaged: restore it from a backup") from None

    @classmethod
    def _parse(cls, stored: Any) -> Self:
        own_certificate = b64decode(stored["authority"])
        authority = Authority(own_certificate)
        revocations = authority.read_revocations(b64decode(stored["revocations"]))
        certificates = [authority.read_certificate(b64decode(c)) for c in stored["certificates"]]
        times = {each: int(stored["revoked"][serial_text(each)]) for each in revocations.serials}
        return cls(own_certificate, revocations, certificates, times)

    def save(self, path: Path) -> None:
        stored = {
            "version": _VERSION,
            "authority": b64encode(self.own_certificate).decode(),
            "certificates": [b64encode(each.der).decode() for each in self.certificates],
            "revoked": {serial_text(each): at for each, at in sorted(self.revoked_at.items())},
            "revocations": b64encode(self.revocations.der).decode(),
        }
        writing.replace(path, json.dumps(stored, indent=1) + "\n")

    @property
    def authority(self) -> Authority:
        return Authority(self.own_certificate)

    def unrevoked(self) -> list[Certificate]:
        """Expired ones too: a router without a clock still accepts those."""
        return [each for each in self.certificates if each.serial not in self.revoked_at]

    def matching(self, word: str) -> list[Certificate]:
        """By a router's name or a serial number, in either case."""
        return [
            each
            for each in self.certificates
            if word.lower() in (each.name.lower(), serial_text(each.serial))
        ]
