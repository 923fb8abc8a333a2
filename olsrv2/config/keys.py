"""The `[[security.key]]` tables, and key files."""

from math import inf
from pathlib import Path
from unicodedata import is_normalized

from attrs import field, frozen

from olsrv2.config.values import Moment, Secret
from olsrv2.files.text import parse_hex, read_text
from security.keys import Algorithm, Key

ADVISED_LENGTH = 16
_LARGEST_FILE = 64 * 1024


@frozen(kw_only=True)
class KeySection:
    id: str = ""
    file: Path | None = None
    hex: Secret | None = field(default=None, repr=False)
    text: Secret | None = field(default=None, repr=False)
    algorithm: Algorithm = "hmac-sha256"
    sign_from: Moment = Moment(-inf)
    sign_until: Moment = Moment(inf)
    accept_from: Moment = Moment(-inf)
    accept_until: Moment = Moment(inf)
    key: Key = field(init=False, metadata={"hidden": True})

    def __attrs_post_init__(self) -> None:
        periods = (self.sign_from, self.sign_until, self.accept_from, self.accept_until)
        key = Key(self._secret(), self.id.encode(), self.algorithm, *periods)
        object.__setattr__(self, "key", key)

    def _secret(self) -> bytes:
        if sum(source is not None for source in (self.file, self.hex, self.text)) != 1:
            raise ValueError("needs exactly one of file, hex and text")
        if self.text is not None:
            return self.text.encode()
        written = read_text(self.file, _LARGEST_FILE) if self.file else self.hex
        try:
            return parse_hex(written or "")
        except ValueError as error:
            raise ValueError(
                f"{self.file or 'hex'} {error}; `olsrv2 keygen` writes a key"
            ) from None

    def warnings(self, config_path: Path) -> list[str]:
        warnings = []
        name = f"key {self.id!r}" if self.id else "the key"
        if (length := len(self.key.secret)) < ADVISED_LENGTH:
            warnings.append(
                f"{name} is short, {length} octets: use {ADVISED_LENGTH} or more (`olsrv2 keygen`)"
            )
        if not is_normalized("NFC", self.id + " " + (self.text or "")):
            warnings.append(
                f"the id or text of {name} has a letter and its accent as two characters: "
                "other routers must have the same octets, so prefer ASCII"
            )
        holder = self.file or config_path
        if holder.exists() and holder.stat().st_mode & 0o044:
            warnings.append(f"{holder} holds {name} and is readable by others: chmod 600 it")
        return warnings
