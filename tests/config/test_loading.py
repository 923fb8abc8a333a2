import codecs

import pytest

from olsrv2.config.loader import config_warnings, load_config
from olsrv2.errors import BadInput
from rfc5444 import parse_address

SECRET = "00112233445566778899aabbccddeeff"
LEAST = f"""
[[interface]]
name = "wlan0"
[[security.key]]
hex = "{SECRET}"
"""


@pytest.fixture
def load(tmp_path):
    def load(text):
        path = tmp_path / "olsrv2.toml"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        path.chmod(0o600)
        return load_config(path)

    return load


def test_an_interface_and_a_key_give_a_secured_router(load):
    config = load(LEAST)

    assert (config.security.mode, config.security.freshness) == ("required", "clock")
    assert config.security.keys[0].secret == bytes.fromhex(SECRET)
    assert config.interface[0].metric == "dat"


def test_interface_keys_in_the_router_table_hold_for_every_interface(load):
    more = '[[interface]]\nname = "wlan1"\nhello_interval = 1\n'
    first, second = load("[router]\nhello_interval = 4\n" + LEAST + more).interface

    assert (first.hello_interval, first.h_hold_time) == (4, 12)
    assert (second.hello_interval, second.h_hold_time) == (1, 3)


def test_the_rfcs_proposed_values_are_allowed(load):
    proposed = "hp_maxjitter = 0.5\nht_maxjitter = 0.5\ntp_maxjitter = 0.5\nf_maxjitter = 0.5\n"
    quality = "hyst_accept = 1\nhyst_reject = 0\ninitial_quality = 1\n"

    assert load(f"[router]\n{proposed}{quality}{LEAST}").interface[0].hello_min_interval == 0.5


def test_default_jitters_keep_to_rfc_5148_and_are_at_least_50_ms(load):
    config = load(LEAST)
    link, router = config.interface[0], config.router
    for jitter in (link.hp_maxjitter, link.ht_maxjitter):
        assert 0.05 <= jitter <= min(link.hello_interval / 4, link.hello_min_interval / 2)
    for jitter in (router.tp_maxjitter, router.tt_maxjitter, router.f_maxjitter):
        assert 0.05 <= jitter <= min(router.tc_interval / 4, router.tc_min_interval / 2)


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        (
            "[router]\nhelo_interval = 1",
            'unknown key "helo_interval"; did you mean hello_interval?',
        ),
        ("[routre]", "did you mean router?"),
        ('[router]\ntc_interval = "5"', "router.tc_interval: must be a number"),
        ("[router]\ntc_interval = nan", "must be a finite number"),
        ("[router]\ntc_interval = 0", "tc_interval must be from"),
        ("[router]\ntc_min_interval = 6", "tc_min_interval must be from 0 to tc_interval (5)"),
        ("[router]\nt_hold_time = 4", "t_hold_time must be at least tc_interval (5)"),
        ("[router]\nh_hold_time = 1", "h_hold_time must be at least refresh_interval (2)"),
        ("[router]\nrefresh_interval = 1", "refresh_interval must be at least hello_interval"),
        ("[router]\nhp_maxjitter = 1.5", "hp_maxjitter must be from 0 to half of hello_interval"),
        ("[router]\nhp_maxjitter = 1\nhello_min_interval = 0.5", "more than hello_min_interval"),
        ("[router]\nhyst_accept = 0.2\nhyst_reject = 0.3", "in that order"),
        ("[router]\ninitial_quality = 0", "needs initial_pending"),
        ("[router]\nwill_routing = 16", "will_routing must be from 0 to 15"),
        ("[router]\nwill_routing = true", "must be a whole number"),
        ("[router]\ntc_hop_limit = 1", "tc_hop_limit must be from 2 to 255"),
        ("[router]\nmetric = 16776961", 'must be "dat" or a whole number from 1 to 16776960'),
        ('[router]\nbitrate = "fast"', 'like 250000 or "54M"'),
        ('[router]\nbitrate = "5MB"', 'like 250000 or "54M"'),
        ('[router]\noriginator = "224.0.0.1"', "must be a unicast address"),
        ('[router]\noriginator = ["10.0.0.1", "10.0.0.2"]', "at most one IPv4"),
        ('[[network]]\nprefix = "10.1.2.3/16"', "has host bits; did you mean 10.1.0.0/16?"),
        ('[[network]]\nprefix = "fe80::/64"', "must be routable"),
        ("[[network]]\nmetric = 3", "network[1].prefix: is required"),
        ('[[network]]\nprefix = "::/0"\n[[network]]\nprefix = "::/0"', "::/0 is listed twice"),
        ('[[interface]]\nname = "wlan0"', "wlan0 is listed twice"),
        ('[[interface]]\nname = "../etc"', "interface[2]: name must be"),
        ('[security]\nmode = "on"', 'must be "required" or "permissive" or "off", not "on"'),
        ("[security]\nmax_tc_timestamp_diff = 0", "must be more than 0"),
        ('[[security.key]]\nid = "a"', "security.key[2]: needs exactly one of file, hex and text"),
        ('[[security.key]]\ntext = "another"', "the same id"),
        ('[[security.key]]\nid = "a"\nfile = "absent.key"', "absent.key: cannot read it"),
        ('[[security.key]]\nid = "a"\ntext = "x"\nsign_from = "2027"', "must be a date-time"),
        ("[kernel]\nprotocol = 2", "protocol must be from 5 to 255"),
        ("[router", "not valid TOML"),
        ("a = " + "[" * 5000 + "]" * 5000, "nested more than"),
    ],
    ids=lambda text: text[:40],
)
def test_an_error_names_the_file_the_key_and_what_is_allowed(load, more, expected):
    with pytest.raises(BadInput) as caught:
        load(more + LEAST if more.startswith("a =") else LEAST + more)

    assert "olsrv2.toml: " in str(caught.value)
    assert expected in str(caught.value)


def test_without_a_key_only_mode_off_starts(load):
    with pytest.raises(BadInput, match="no key"):
        load('[[interface]]\nname = "wlan0"')
    assert load('[[interface]]\nname = "wlan0"\n[security]\nmode = "off"').security.keys == ()


@pytest.mark.parametrize("written", ["hex = 987654321", 'hex = "98765432z"', "text = [987654321]"])
def test_an_error_never_repeats_a_key(load, written):
    with pytest.raises(BadInput) as caught:
        load(f'[[interface]]\nname = "wlan0"\n[[security.key]]\n{written}')

    assert "98765" not in str(caught.value).split("olsrv2.toml")[1]


SAVED_AS = {
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be without a mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
}


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_files_as_people_save_them_mean_the_same(load, tmp_path, save):
    (tmp_path / "mesh.key").write_bytes(save(bytes.fromhex(SECRET).hex(":").upper() + "\n"))
    text = LEAST.replace(f'hex = "{SECRET}"', 'file = "mesh.key"')
    more = '[Router]\nTC_INTERVAL = 3\nmetric = "DAT"\noriginator = "FD00::A"\n'

    config = load(save(text + more))

    assert config.security.keys[0].secret == bytes.fromhex(SECRET)
    assert config.router.tc_interval == 3
    assert config.router.originator == (parse_address("fd00::a"),)


def test_a_time_without_an_offset_is_utc(load):
    key = load(
        LEAST + "sign_from = 2027-01-01\nsign_until = 2027-01-01T02:00:00+01:00"
    ).security.keys[0]

    assert (key.sign_from, key.sign_until) == (1798761600, 1798761600 + 3600)


def test_a_short_or_readable_key_draws_a_warning(load, tmp_path):
    path = tmp_path / "olsrv2.toml"
    assert config_warnings(load(LEAST), path, starting=True) == []

    config = load(LEAST.replace(SECRET, "0011"))
    path.chmod(0o644)
    short, readable = config_warnings(config, path, starting=True)

    assert "2 octets" in short and "chmod 600" in readable


def test_hex_with_unpadded_octets_is_ambiguous(load):
    with pytest.raises(BadInput, match="lone hex digit"):
        load(LEAST.replace(SECRET, "0x8 0x0 0xa 0x1"))
