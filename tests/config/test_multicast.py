"""The `[multicast]` table."""

import tomllib
from pathlib import Path

import pytest

from olsrv2.config.loader import config_warnings, parse_config
from olsrv2.errors import BadInput
from rfc5444 import parse_address

LEAST = f'interface.name = "wlan0"\nsecurity.key.hex = "{"5a" * 16}"\n'


def load(text, before=""):
    tables = tomllib.loads(f"{LEAST}{before}\n[multicast]\n{text}")
    return parse_config(tables, Path(), "olsrv2.toml").multicast


def test_it_is_off_without_groups():
    assert load("").groups == load('interfaces = ["lan0"]\nraise_ttl = ["239.2.3.1"]').groups == ()


def test_groups_are_addresses_or_prefixes_of_either_family():
    section = load(
        'groups = ["239.2.3.1", "224.0.0.0/4", " FF05::/16"]\nraise_ttl = "239.2.0.0/16"\n'
        'interfaces = ["lan0"]\nmax_rate = "20M"'
    )
    assert section.groups == tuple(map(parse_address, ("239.2.3.1", "224.0.0.0/4", "ff05::/16")))
    assert section.raise_ttl == (parse_address("239.2.0.0/16"),)
    assert (section.interfaces, section.max_rate, section.entry_ttl) == (("lan0",), 20e6, 32)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('groups = ["10.0.0.1"]', "must be a multicast address"),
        ('groups = ["0.0.0.0/0"]', "must be a multicast address"),
        ('groups = ["239.2.3.1:6969"]', "without a port"),
        ('groups = ["ff05::1%wlan0"]', "must be a multicast address"),
        ("groups = [239]", "groups"),
        ('groups = ["239.2.3.1/8"]', "239.0.0.0/8"),
        ('groups = ["224.0.0.251"]', "link-local"),
        ('groups = ["224.0.0.0/24"]', "link-local"),
        ('groups = ["ff12::1"]', "link-local"),
        (f"groups = {[f'239.0.0.{n}' for n in range(65)]}", "at most 64 groups"),
        (f"interfaces = {[f'lan{n}' for n in range(33)]}", "at most 32 names"),
        ('interfaces = ["lan*"]', "by name"),
        ('interfaces = ["lo"]', "by name"),
        ('interfaces = ["a-name-that-is-too-long"]', "interfaces"),
        ('groups = ["239.2.3.1"]\nraise_ttl = ["239.2.3.2"]', "add it to groups"),
        ("entry_ttl = 1", "from 2 to 255"),
        ("entry_ttl = 256", "from 2 to 255"),
        ("max_rate = 0", "max_rate"),
        ('max_rate = "auto"', "max_rate"),
        ('group = ["239.2.3.1"]', "groups"),
    ],
    ids=lambda value: value[:32],
)
def test_a_mistake_is_refused_in_one_line_that_names_the_table(text, complaint):
    with pytest.raises(BadInput, match=complaint) as refusal:
        load(text)
    assert "multicast" in str(refusal.value) and "\n" not in str(refusal.value)


def test_the_inria_profile_has_no_multicast():
    with pytest.raises(BadInput, match=r"multicast.*(inria|profile)"):
        load('groups = ["239.2.3.1"]', 'router.profile = "inria-2006"')


@pytest.mark.parametrize(("manet", "is_warned"), [(True, True), (False, False)])
def test_a_mesh_interface_among_the_attached_networks_gets_a_warning(manet, is_warned):
    table = {
        "interface": [{"name": "eth*"}, {"name": "eth1", "manet": manet}],
        "security": {"mode": "off"},
        "multicast": {"groups": ["239.2.3.1"], "interfaces": ["eth1"]},
    }
    warnings = config_warnings(parse_config(table, Path(), "test"), Path(), starting=True)
    assert any("eth1 is a mesh interface too" in each for each in warnings) == is_warned
