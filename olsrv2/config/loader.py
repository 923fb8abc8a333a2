"""From a file, or from tables already read, to a `Config`."""

import time
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import cattrs

from olsrv2.config.document import Table
from olsrv2.config.doubts import doubts
from olsrv2.config.drop_ins import Part, merged, misnamed_drop_ins, read_parts
from olsrv2.config.machine import missing_on_machine
from olsrv2.config.origins import Origins
from olsrv2.config.profiles import profile_of
from olsrv2.config.schema import Config, LinkSettings, RouterSection
from olsrv2.config.structure import make_converter, structure
from olsrv2.config.timers import quicken_for_movement, stretch_timers
from olsrv2.config.values import READERS
from olsrv2.errors import BadInput
from security.keys import covered_until


def load_config(path: Path, interfaces: Sequence[str] = ()) -> Config:
    """Reads the drop-ins and key files too, and adds `interfaces`. Raises `BadInput`."""
    parts = read_parts(path)
    config = parse_parts(parts, interfaces)
    assert config.origins
    found = doubts(merged(parts))
    if len(parts) > 1:
        found = tuple(map(config.origins.locate, found))
    object.__setattr__(config, "doubts", (*found, *misnamed_drop_ins(path)))
    with config.origins.locating():
        return _with_identity(config, path) if config.security.needs_identity else config


def parse_parts(parts: Sequence[Part], interfaces: Sequence[str] = ()) -> Config:
    """Relative paths in all the parts start at the first one's folder."""
    path, origins = parts[0].path, Origins(parts)
    with origins.locating():
        config = parse_config(merged(parts), path.absolute().parent, str(path), interfaces)
    object.__setattr__(config, "origins", origins)
    return config


def _with_identity(config: Config, path: Path) -> Config:
    for name in ("authority", "certificate", "private_key"):
        if getattr(config.security, name) is None:
            raise BadInput(
                f"{path}: security.{name}: is required with link_proofs or ratings: "
                "`olsrv2 ca` makes the file"
            )
    from olsrv2.config.identity import load_credentials  # here, as X.509 takes memory

    return config.with_credentials(load_credentials(config, str(path)))


def parse_config(table: Table, folder: Path, where: str, interfaces: Sequence[str] = ()) -> Config:
    converter = _converter(folder)
    profile = profile_of(table)
    table = profile.adapt({"security": {}, **table}, where)
    inherited = {}
    if isinstance(router := table.get("router"), dict):
        inherited = {key: router[key] for key in RouterSection.ALSO_ACCEPTS if key in router}
        table["router"] = {key: value for key, value in router.items() if key not in inherited}
        structure(converter, inherited, LinkSettings, f"{where}: router")
    given = table.get("interface", [])
    sections = list(given) if isinstance(given, list) else [given]
    named = [section.get("name") for section in sections if isinstance(section, dict)]
    sections += [{"name": name} for name in dict.fromkeys(interfaces) if name not in named]
    table["interface"] = [inherited | each if isinstance(each, dict) else each for each in sections]
    quicken_for_movement(table)
    stretch_timers(table)
    config = structure(converter, table, profile.schema, where)
    profile.check(config, where)
    return config


def config_warnings(config: Config, path: Path, *, starting: bool = False) -> list[str]:
    """If the router is `starting`, it reports for itself what the machine lacks."""
    warnings = [*config.doubts, *(() if starting else missing_on_machine(config))]
    for number, section in enumerate(config.security.key, 1):
        warnings += section.warnings(config.file_of(f"security.key[{number}]") or path)
    warnings += [
        f"multicast.interfaces: {name} is a mesh interface too, so multicast takes it for a cable "
        "on which all hear each other and anyone may send: take it out if it is a radio"
        for name in config.multicast.interfaces
        if (listed := config.section_for(name)) and listed.manet
    ]
    now = time.time()
    if config.security.mode != "off" and covered_until(config.security.keys, now) <= now:
        warnings.append("no key is in its period now, by this clock: the router would be cut off")
    if config.credentials:
        from olsrv2.config.identity import identity_warnings

        warnings += identity_warnings(config, now)
    return warnings


@lru_cache(maxsize=1)
def _converter(folder: Path) -> cattrs.Converter:
    """Cached, because a converter compiles code for each class that it meets."""
    return make_converter(folder, READERS)
