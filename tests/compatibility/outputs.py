"""The fields of what the commands print as JSON, each with the type of its value."""

import json
import re

from tests.compatibility.commands import call

# The keys of these objects are data: names of routers, addresses, or reasons for refusals.
_MAPS = re.compile(
    r".*\.(refused|tolerated|two_hop_metrics|rejected|avoided_by|attackers|hijacked|experiments"
    r"|(rejected_from|tables)(\.\*)?)"
)
_TYPES = {dict: "object", list: "list", str: "text", bool: "boolean", type(None): "null"}

_SCENARIO = """
duration = 20
topology.link = [{ routers = ["r1", "r2"] }, { routers = ["r2", "r3"] }, { routers = ["r3", "r4"] }]
group = [
    { routers = ["r1"], clock_offset = 100 },
    { routers = ["r2"], behaviour = "hijacker", hijack = ["0.0.0.0/0"] },
]
"""
_KEY = 'key = [{ text = "a key for tests and no real mesh" }]'


def fields(label, *documents):
    found = {}
    for document in documents:
        for path, kind in _walk(document, "", label):
            if found.get(path, "null") == "null":
                found[path] = kind
    return found


def still_serves(old, new):
    return old in (new, "null")


def describe(folder):
    """Of the commands that need no running router. They write to `folder`."""
    found = {}

    def note(label, *arguments):
        lines = call(*arguments, "--json").splitlines()
        found.update(fields(label, *map(json.loads, lines)))

    scenario, config, capture = folder / "s.toml", folder / "c.toml", folder / "s.pcap"
    for profile in ("olsrv2", "inria-2006"):
        tables = f'router = {{ profile = "{profile}" }}', f"security = {{ {_KEY} }}"
        scenario.write_text(f"{_SCENARIO}config = {{ {', '.join(tables)} }}")
        if profile != "olsrv2":  # which has no attackers
            scenario.write_text(re.sub(".*hijacker.*", "", scenario.read_text()))
        config.write_text("\n".join((*tables, 'interface = [{ name = "wlan0" }]')))
        note(f"sim {profile}", "sim", scenario, "--tables", "--pcap", capture)
        note(f"decode {profile}", "decode", capture, "-c", config)
    note("sim --seeds", "sim", scenario, "--seeds=1")
    (folder / "hex").write_text("04 0002 0100\n00 0003 0006 00ff\n")
    note("decode hex", "decode", folder / "hex")
    note("attacks", "attacks", "hijacker", "--defence=key", "--seeds=1", "--duration=1", "--jobs=1")
    note("experiments", "experiments", folder / "figures", "--duration=0.01")

    authority = folder / "ca"
    call("ca", "init", authority)
    grants = "--address=10.0.0.1", "--network=192.168.7.0/24", "--days=30"
    note("ca issue", "ca", "issue", authority, "r1", *grants)
    call("ca", "revoke", authority, "r1")
    note("ca list", "ca", "list", authority)
    return found


def _walk(value, path, label):
    if path:
        yield f"{label} {path}", _TYPES.get(type(value), "number")
    if isinstance(value, list):
        for item in value:
            yield from _walk(item, f"{path}[]", label)
    elif isinstance(value, dict):
        is_table_sizes = label.startswith("show") and path.endswith(".tables")
        is_map = _MAPS.fullmatch(path) and not is_table_sizes
        for key, item in value.items():
            yield from _walk(item, f"{path}.{'*' if is_map else key}", label)
