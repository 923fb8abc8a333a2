"""docs/reference/configuration.md against the schema, both ways."""

import re
import tomllib
from pathlib import Path

import attrs
import pytest

from olsrv2.config import schema
from olsrv2.config.inria import INRIA_KEYS
from olsrv2.config.keys import KeySection
from olsrv2.config.loader import parse_config
from tests.manual.pages import ROOT, prose

SECTIONS = {
    "`[router]`": (schema.RouterSection, ["router"]),
    "`[[interface]]`": (schema.InterfaceSection, ["interface"]),
    "Link keys": (schema.LinkSettings, ["interface"]),
    "`[[network]]`": (schema.NetworkSection, ["network"]),
    "`[[import]]`": (schema.ImportSection, ["import"]),
    "`[security]`": (schema.SecuritySection, ["security"]),
    "`[[security.key]]`": (KeySection, ["security", "key"]),
    "`[kernel]`": (schema.KernelSection, ["kernel"]),
    "`[multicast]`": (schema.MulticastSection, ["multicast"]),
    "`[control]`": (schema.ControlSection, ["control"]),
    "`[log]`": (schema.LogSection, ["log"]),
}
LEAST = """
router = {}
interface = { name = "wlan0" }
network = { prefix = "192.168.7.0/24" }
import = {}
security = { key = { hex = "5a5a5a5a5a5a5a5a5a5a5a5a5a5a5a5a" } }
kernel = {}
multicast = {}
control = {}
log = {}
"""
PLAIN = r'[\d.]+|`(true|false|"[^"`]*"|/[^`]*)`'


def rows(heading, page="reference/configuration"):
    """Each key with the words for its default."""
    text = prose(ROOT / f"docs/{page}.md").split(f"\n## {heading}\n")[1].split("\n## ")[0]
    found = []
    for keys, default in re.findall(r"^\| (`.*?) \| (.*?) \|", text, re.MULTILINE):
        names, defaults = re.findall(r"`(\w+)`", keys), default.split(", ")
        found += zip(
            names, defaults if len(defaults) == len(names) else [default] * len(names), strict=True
        )
    return found


def keys_of(kind):
    fields = [each for each in attrs.fields(kind) if not each.metadata.get("hidden")]
    return {each.metadata.get("key", each.name) for each in fields}


def loaded(place=(), **given):
    tables = table = tomllib.loads(LEAST)
    for step in place:
        table = table[step]
    table |= given
    return parse_config(tables, Path(), "example")


def test_every_table_has_its_section():
    assert {place[0] for _, place in SECTIONS.values()} == keys_of(schema.Config)
    page = prose(ROOT / "docs/reference/configuration.md")
    headings = re.findall(r"^## (`.*)", page, re.MULTILINE)
    assert set(headings) <= SECTIONS.keys()


@pytest.mark.parametrize("heading", SECTIONS)
def test_a_section_lists_each_key_of_its_table_once_and_no_other(heading):
    kind, _ = SECTIONS[heading]
    elsewhere = keys_of(schema.LinkSettings) if kind is schema.InterfaceSection else set()
    assert sorted(name for name, _ in rows(heading)) == sorted(keys_of(kind) - elsewhere)


def test_the_inria_profiles_page_lists_its_own_keys():
    listed = rows("Configuration", "reference/inria-profile")
    assert {name for name, _ in listed} >= INRIA_KEYS["router"]


@pytest.mark.parametrize("heading", SECTIONS)
def test_writing_a_default_down_changes_nothing(heading):
    kind, place = SECTIONS[heading]
    for name, words in rows(heading):
        default = attrs.fields_dict(kind)[name].default
        plain = words.split(";")[0]
        if re.fullmatch(PLAIN, plain):
            written = plain.strip("`")
            value = written if written[0] == "/" else tomllib.loads(f"v = {written}")["v"]
            # As its own row says, setting any HELLO timer changes this key's default.
            pinned = {"hello_moving_interval": 1} if name == "hello_interval" else {}
            assert loaded(place, **{name: value}, **pinned) == loaded(place, **pinned), name
        else:  # words are for a default that is derived, absent or endless
            is_number = isinstance(default, int | float) and abs(default) < float("inf")
            assert not is_number, name
            assert (words == "required") == (default is attrs.NOTHING), name
