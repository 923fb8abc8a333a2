"""Which options go with which profile. One that does not apply is refused, never ignored."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from olsrv2.config.document import Table
from olsrv2.config.inria import INRIA_KEYS, OLSRV2_KEYS, InriaConfig
from olsrv2.config.schema import Config
from olsrv2.errors import BadInput

# These say that a feature is off, which is true in every profile.
_HARMLESS = (
    ("link_proofs", False),
    ("ratings", "off"),
    ("packet_icv", False),
    ("radio", "none"),
    ("radio", "auto"),  # which `olsrv2 init` writes
    ("icv_dialect", "rfc"),
)


class Profile(NamedTuple):
    name: str
    schema: type[Config]
    foreign_keys: Mapping[str, Collection[str]]
    """The keys that belong to another profile, by table."""
    freshness: tuple[str, ...]
    sends_key_ids: bool

    def takes(self, table: str, key: str) -> bool:
        return key not in self.foreign_keys.get(table, ())

    def adapt(self, table: Table, where: str) -> Table:
        """The table as the schema wants it. Raises `BadInput` for another profile's option."""
        for name, keys in self.foreign_keys.items():
            for place, section in _sections(table, name):
                for key, value in section.items():
                    if key in keys and (key, value) not in _HARMLESS:
                        raise BadInput(
                            f'{where}: {place}.{key}: does not apply to profile "{self.name}": '
                            "remove it, or change router.profile"
                        )
        keys_given = [section for _, section in _sections(table, "security.key")]
        if self.sends_key_ids or len(keys_given) < 2:
            return table
        named = [{"id": f"#{number}"} | each for number, each in enumerate(keys_given, 1)]
        return table | {"security": table["security"] | {"key": named}}

    def check(self, config: Config, where: str) -> None:
        if config.security.freshness not in self.freshness:
            choices = " or ".join(f'"{each}"' for each in self.freshness)
            raise BadInput(
                f'{where}: security.freshness: "{config.security.freshness}" does not apply to '
                f'profile "{self.name}": use {choices}'
            )


_OLSRV2 = Profile(
    "olsrv2", Config, INRIA_KEYS, ("clock", "counter", "handshake", "none"), sends_key_ids=True
)
_INRIA = Profile(
    "inria-2006", InriaConfig, OLSRV2_KEYS, ("clock", "handshake", "none"), sends_key_ids=False
)


def profile_of(table: Table) -> Profile:
    """An unknown name gives the default profile, whose schema then reports it."""
    router = table.get("router")
    name = router.get("profile") if isinstance(router, dict) else None
    return _INRIA if str(name).strip().lower() == _INRIA.name else _OLSRV2


def _sections(table: Table, name: str) -> Iterator[tuple[str, Table]]:
    """The tables at a dotted name, each with its place. The schema reports any other value."""
    found: object = table
    for step in name.split("."):
        found = found.get(step) if isinstance(found, dict) else None
    if isinstance(found, dict):
        yield name, found
    elif isinstance(found, list) and all(isinstance(each, dict) for each in found):
        yield from ((f"{name}[{number}]", each) for number, each in enumerate(found, 1))
