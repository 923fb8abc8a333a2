"""Configuration and scenario keys. Each is recorded as one line of TOML that a release took."""

import json
from importlib import import_module
from typing import Literal, get_args, get_origin

import attrs

from olsrv2.sim import load_scenario
from tests.compatibility.commands import call

_KEY = 'key = [{ text = "a key for tests and no real mesh" }]'
_CONFIG = {"interface": '[{ name = "wlan0" }]', "security": f"{{ {_KEY} }}"}
_IDENTITY = (
    f'{_KEY}, authority = "authority.pem", certificate = "router.pem", private_key = "router.key"'
)

# A recorded line replaces the entry of the same name in one of these.
LEAST = {
    "configuration": _CONFIG,
    "configuration-inria": _CONFIG | {"router": '{ profile = "inria-2006" }'},
    "scenario": {"topology": "{ routers = 3, range = 1 }"},
}

# The rest is for recording. A schema gives the keys, and these are tried as their values.
_SCHEMAS = {
    "configuration": ("olsrv2.config.schema", "Config"),
    "configuration-inria": ("olsrv2.config.inria", "InriaConfig"),
    "scenario": ("olsrv2.sim.schema", "ScenarioFile"),
}
_VALUES = (
    *("1", "0.5", "30", "1000", "true", '"10.0.0.1"', '["10.0.0.1"]', '["192.168.7.0/24"]'),
    *('["r1", "r2"]', '"127.0.0.1:9269"', "2020-01-01T00:00:00Z", f'"{"5a" * 16}"', "{}"),
)
_OWN_VALUES = {
    "file": ['"mesh.key"', '"mesh.json"'],
    "bitrate": ['"54M"', '"kernel"', "250000"],
    "metric": ["100", '"dat"'],
    "user": ['"nobody"'],
    "name": ['"wlan0"', '"wlan*"'],
    "prefix": ['"192.168.7.0/24"', '["192.168.0.0/16+"]'],
    "protocol": ["181", '["static", 42]'],
    "state_dir": ['"state"'],
    "socket": ['"control"'],
    "interface": ['["eth*"]'],
    "text": ['"a key for tests and no real mesh"'],
    "link_proofs": ["true", "false"],
    "authority": ['"authority.pem"'],
    "certificate": ['"router.pem"'],
    "private_key": ['"router.key"'],
    "revocations": ['"revocations.pem"'],
}
# What else a table may need before it takes a key.
_COMPANIONS = {
    "interface": ['name = "wlan0"'],
    "interface.neighbor": ['address = "10.0.0.2"'],
    "network": ['prefix = "192.168.7.0/24"'],
    "security": [_KEY, _IDENTITY],
    "security.key": ['text = "a key for tests and no real mesh"'],
    "topology": ["routers = 3, range = 1", "routers = 3", "range = 1"],
    "topology.link": ['routers = ["r1", "r2"]'],
    "movement": ["speed = 0.1"],
    "group": [
        'routers = ["r1"]',
        *(f'routers = ["r1"], behaviour = "{each}"' for each in ("replayer", "hijacker")),
        'routers = ["r1", "r2"]',
        'routers = ["r1"], hijack = ["0.0.0.0/0"]',
    ],
    "event": ["at = 1", 'cut = ["r1", "r2"]', 'at = 1, cut = ["r1", "r2"]'],
}
_OUTER = {"interface": 'name = "wlan0", ', "topology": "routers = 3, range = 1, "}


def load(kind, line, folder):
    """Raises an exception unless the line is taken. `folder` is a copy of a router's files."""
    name, _, value = line.partition(" = ")
    path = folder / "trial.toml"
    path.write_text("".join(f"{n} = {v}\n" for n, v in (LEAST[kind] | {name: value}).items()))
    if kind == "scenario":
        load_scenario(str(path))
    else:
        call("check", "-c", path)


def accepted_lines(kind, folder):
    module, name = _SCHEMAS[kind]
    for path, field in _keys(getattr(import_module(module), name)):
        choices = _choices(field.type) or _OWN_VALUES.get(path[-1])
        default = [json.dumps(field.default)] if _is_plain(field.default) else []
        values = choices or [*default, *_VALUES]
        taken = filter(None, (_accepted(kind, path, value, folder) for value in values))
        lines = list(taken) if choices else list(filter(None, [next(taken, None)]))
        if not lines and kind != "configuration-inria":  # which refuses OLSRv2's own keys
            raise ValueError(f"no value that was tried suits {'.'.join(path)}")
        yield from lines


def _keys(section, path=()):
    fields = list(attrs.fields(section))
    if hasattr(section, "ALSO_ACCEPTS"):
        fields += attrs.fields(import_module("olsrv2.config.schema").LinkSettings)
    for field in fields:
        here = (*path, field.metadata.get("key", field.name))
        if field.metadata.get("hidden"):
            continue
        if inner := next(filter(attrs.has, (field.type, *get_args(field.type))), None):
            yield from _keys(inner, here)
        else:
            yield here, field


def _choices(kind):
    literals = [each for each in (kind, *get_args(kind)) if get_origin(each) is Literal]
    return [json.dumps(choice) for each in literals for choice in get_args(each)]


def _is_plain(default):
    return isinstance(default, str) or (isinstance(default, int | float) and 0 <= default < 1e15)


def _accepted(kind, path, value, folder):
    *tables, key = path
    is_inria = kind == "configuration-inria" and tables == ["router"]
    companions = ['profile = "inria-2006"'] if is_inria else _COMPANIONS.get(".".join(tables), [])
    for others in companions if is_inria else ["", *companions]:
        line = ", ".join(filter(None, (others, f"{key} = {value}")))
        for depth, table in enumerate(reversed(tables)):
            line = f"{table} = {{ {_OUTER.get(table, '') if depth else ''}{line} }}"
        try:
            load(kind, line, folder)
        except Exception:
            continue
        return line
    return None
