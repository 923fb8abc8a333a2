"""The settings that all the routers of a mesh must share, for `export` and `init --join`."""

from pathlib import Path

import attrs

from olsrv2.config.document import Table
from olsrv2.config.drop_ins import as_list, merged, read_parts
from olsrv2.config.loader import parse_parts
from olsrv2.config.profiles import profile_of
from olsrv2.config.schema import Config

_ALWAYS = ("mode", "freshness")
_SHARED = {
    "router": ("profile", "link_metric_type"),
    "security": (
        *_ALWAYS,
        *("max_hello_timestamp_diff", "max_tc_timestamp_diff"),
        *("icv_dialect", "icv_length", "min_icv_length", "packet_icv"),
        *("link_proofs", "proof_lifetime", "ratings"),
    ),
}
_SECRET_SOURCES = ("file", "hex", "text")
_ANY_INTERFACE = "any0"


def read_shared(path: Path) -> Table:
    """From a router's configuration, or from a join file, which is one without interfaces.

    The keys are in the table, as `hex`. Raises `BadInput`.
    """
    parts = read_parts(path)
    written = merged(parts)
    config = parse_parts(parts, [] if written.get("interface") else [_ANY_INTERFACE])
    shared = {name: _settings(config, name, written) for name in _SHARED}
    shared["router"] |= _slow_channel(config)
    multicast = written.get("multicast", {})
    shared["multicast"] = {key: value for key, value in multicast.items() if key != "interfaces"}
    keys = as_list(written.get("security", {}).get("key", []))
    if keys:
        shared["security"]["key"] = [
            {name: value for name, value in key.items() if name not in _SECRET_SOURCES}
            | {"hex": loaded.secret.hex()}
            for key, loaded in zip(keys, config.security.keys, strict=True)
        ]
    return {name: table for name, table in shared.items() if table}


def _settings(config: Config, name: str, written: Table) -> Table:
    """Those that the file gives, and those that follow from something else in it."""
    section, profile = getattr(config, name), profile_of(written)
    fields = attrs.fields_dict(type(section))

    def is_needed(key: str) -> bool:
        default = fields[key].default
        is_unusual = isinstance(default, int | float) and default != getattr(section, key)
        return key in _ALWAYS or key in written.get(name, {}) or is_unusual

    keys = (key for key in _SHARED[name] if profile.takes(name, key) and is_needed(key))
    return {key: getattr(section, key) for key in keys}


def _slow_channel(config: Config) -> Table:
    """Routers on a slow channel derive their timers from its rate, so they must agree on it."""
    radios = [each for each in config.interface if each.manet and each.name != "lo"]
    rates = {(each.bitrate, each.control_share) for each in radios}
    if len(rates) > 1 or radios[0].control_rate is None:
        return {}
    ((bitrate, share),) = rates
    return {"bitrate": f"{bitrate:.0f} bit/s", "control_share": share}
