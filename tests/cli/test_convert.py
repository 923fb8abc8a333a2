"""`olsrv2 convert`. The expected values are those in OONF's source, at master and v0.10.0."""

import random
import re
import tomllib
from ipaddress import ip_network
from pathlib import Path

import pytest

from olsrv2.config.loader import load_config
from rfc5444 import parse_address

WLAN = "[interface=wlan0]\n"
SIGNED = """
[sharedkey_sig]
key s3cr#t "x" \\ # y
[sharedkey_sig=hello]
id k1
msgtype 0
source_specific true
[sharedkey_sig=tc]
id k1
msgtype 1
"""


class Converted:
    def __init__(self, outcome):
        assert outcome.status == 0, outcome.err
        self.text, self.err = outcome.out, outcome.err
        self.tables = tomllib.loads(self.text)
        self.interface = self.tables["interface"][0]
        self.named_lines = {int(each) for each in re.findall(r"conf: line (\d+):", self.err)}
        Path("new.toml").write_text(self.text)
        self.config = load_config(Path("new.toml"))


@pytest.fixture
def run(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(content, *interfaces):
        Path("old.conf").write_bytes(content if isinstance(content, bytes) else content.encode())
        return call("convert", "old.conf", *interfaces)

    return run


@pytest.fixture
def convert(run):
    return lambda *arguments: Converted(run(*arguments))


def test_the_shortest_file_gets_oonfs_defaults_and_keeps_quick_hellos(convert):
    new = convert(WLAN)
    assert new.tables == {
        "router": {"announce_loopback": False},
        "interface": [{"name": "wlan0", "radio": "auto", "assumed_bitrate": "1k"}],
        "kernel": {"protocol": 100, "priority": 2},
        "security": {"mode": "off"},
    }
    (interface,) = new.config.interface
    assert interface.hello_moving_interval and not interface.control_rate
    assert not new.named_lines and not new.config.doubts
    assert "unsigned and stays so" in new.err and "olsrv2 keygen" in new.err


def test_sections_merge_the_last_value_wins_and_unnamed_ones_give_defaults(convert):
    new = convert(
        "[interface=a]\nhello_interval 9\n[interface=B]\n[Interface = A]\nHELLO_INTERVAL\t500m\n"
        "[interface]\nhello_interval 3\nhello_validity 0.012k # a remark\n[interface=lo]\n"
    )
    timers = [(each.name, each.hello_interval, each.h_hold_time) for each in new.config.interface]
    assert timers == [("a", 0.5, 12), ("B", 3, 12)]
    assert new.named_lines == {2} and new.config.router.announce_loopback


@pytest.mark.parametrize(
    ("line", "key", "rate"),
    [
        ("l2default rx_bitrate 54M", "bitrate", 54e6),
        ("l2default RX_BITRATE 5.5Mbit/s", "bitrate", 5.5e6),
        ("l2default rx_bitrate 1M\nl2default rx_bitrate 10M", "bitrate", 1e6),
        ("rx_bitrate 1048576", "bitrate", 1048576),
        ("rx_bitrate 9600", "assumed_bitrate", 9600),
    ],
)
def test_a_bit_rate_never_slows_the_hellos(convert, line, key, rate):
    (interface,) = convert(WLAN + line).config.interface
    assert (getattr(interface, key), interface.hello_interval) == (rate, 2)


def test_networks(convert):
    new = convert(
        "[olsrv2]\nlan 192.168.7.1/255.255.255.0\nlan any6 SRC=2001:DB8::/48 metric=0x10 dist=0\n"
        "lan 10.0.0.0/8 domain=1\nlan 192.168.7.0/24\nlan 224.0.0.0/8\nlan ::/0 domain=all\n"
        "[olsrv2_lan=a]\nprefix 10.1.0.0/16\n" + WLAN
    )
    assert new.tables["network"] == [
        {"prefix": "192.168.7.0/24", "metric": 1, "distance": 2},
        {"prefix": "::/0", "source": "2001:db8::/48", "metric": 16, "distance": 0},
        {"prefix": "::/0", "metric": 1, "distance": 2},
        {"prefix": "10.1.0.0/16", "metric": 2, "distance": 1},
    ]
    assert new.named_lines == {4, 5, 6}


def test_the_router_and_its_lowest_domain(convert):
    new = convert(
        "[domain=7]\ntable 107\n[domain=3]\ntable 103\nprotocol 3\nwillingness 1\n[domain]\n"
        "distance 20\nsrcip_routes No\n[nhdp]\nwillingness 15\n[olsrv2]\ntc_interval 2\n"
        "originator +10.0.0.1\nlan 10.0.0.1/32\n[interface=lo]\n" + WLAN
    )
    assert new.tables["kernel"] == {"table": 103, "priority": 20, "source": []}
    assert new.tables["router"] == {
        "originator": ["10.0.0.1"],
        "link_metric_type": 3,
        "will_routing": 1,
        "will_flooding": 15,
        "tc_interval": 2,
        "tc_adaptive": False,
        "t_hold_time": 300,
    }
    assert new.named_lines == {1, 2, 5, 14, 15}


@pytest.mark.parametrize(
    "text",
    [
        WLAN + "constant_metric - 500\nconstant_metric 10.0.0.2 2k",
        WLAN
        + "[constant_metric=wlan0]\nlink 10.0.0.2 2000\n[interface=any]\nconstant_metric - 500",
    ],
)
def test_constant_metrics(convert, text):
    new = convert(text)
    neighbor = [{"address": "10.0.0.2", "metric": 2000}]
    assert new.tables["interface"] == [{"name": "wlan0", "metric": 500, "neighbor": neighbor}]
    assert not new.named_lines


def test_a_modem_outranks_the_default_rate(convert):
    new = convert(
        WLAN + "l2default rx_bitrate 2M\n[dlep_router=eth0]\ndatapath_if wlan0\nconnect_to fd00::1"
    )
    assert new.interface == {
        "name": "wlan0",
        "radio": "dlep",
        "assumed_bitrate": "2M",
        "dlep_interface": "eth0",
        "dlep_modem": "[fd00::1]:854",
    }


@pytest.mark.parametrize("seed", range(20))
def test_an_acl_selects_the_same_networks_as_in_oonf(convert, seed):
    rng = random.Random(seed)

    def some(lengths):
        return ip_network((10 << 24 | rng.getrandbits(6) << 18, rng.choice(lengths)), strict=False)

    entries = [(rng.choice("+-"), some([8, 9, 10, 12, 13])) for _ in range(rng.randint(1, 5))]
    default, first = rng.choice("+-"), rng.choice("+-")
    word = {"+": "accept", "-": "reject"}
    lines = [f"{sign}{prefix}" for sign, prefix in entries]
    lines += [f"default_{word[default]}", f"first_{word[first]}"]
    text = "[olsrv2]\n" + "".join(f"routable_acl {line}\n" for line in lines)
    text += "[lan_import=a]\n" + "".join(f"matches {line}\n" for line in lines)
    config = convert(text + WLAN).config
    for prefix in [
        *(some([14, 24, 32]) for _ in range(50)),
        *map(ip_network, ["0.0.0.0/0", "::/0"]),
    ]:
        signs = {sign for sign, each in entries if prefix.network_address in each}
        accepted = (first if first in signs else min(signs, default=default)) == "+"
        address = parse_address(str(prefix))
        assert config.kernel.permits(address) == accepted
        assert any(each.matches(address, 254, 4, "eth0") for each in config.imports) == accepted


def test_an_import_never_announces_more_than_it_did(convert):
    new = convert(
        "[lan_import]\ninterface eth0\n[lan_import=gw]\nmax_prefix_length 0\ntable 9\nprotocol 4\n"
        "[lan_import=some]\nmetric 20\n[lan_import=long]\nprefix_length 64\n" + WLAN
    )
    assert new.tables["import"] == [
        {"table": 9, "interface": "eth0", "protocol": 4, "prefix": ["0.0.0.0/0", "::/0"]}
        | {"type": "unicast", "distance": 2}
    ]
    assert new.text.count("# [[import]]") == 2 and new.named_lines >= {7, 8, 9, 10}


def test_a_signed_mesh_keeps_its_key_and_no_warning_shows_it(convert):
    new = convert(WLAN + SIGNED + "[sharedkey_sig=unused]\nkey other-s3cr")
    security = new.config.security
    assert (security.mode, security.icv_dialect, security.freshness) == ("required", "oonf", "none")
    assert [(key.id, key.text) for key in security.key] == [("k1", 's3cr#t "x" \\ # y')]
    assert "s3cr" not in new.err and "unsigned" not in new.err and new.named_lines == {13}


def test_a_mesh_that_signs_only_hellos_is_permissive_and_says_so(convert):
    new = convert(WLAN + SIGNED.replace("msgtype 1", "msgtype none"))
    assert new.config.security.mode == "permissive" and "permissive" in new.err


def test_each_obstacle_in_one_signing_section_gets_its_warning(convert):
    new = convert(WLAN + "[sharedkey_sig=a]\nkey k\nmsgtype all\ndrop_if_invalid off")
    assert "permissive" in new.err and "source_specific true" in new.err


def test_every_line_is_either_cited_or_named(convert):
    lines = [
        *("[telnet]", "[log]", "debug all", "[mesh]", "port 270", "[nobody=knows]", "this one"),
        *("[interface]", "bindto -::/0", "bindto default_accept", "[interface=wlan0]"),
        *("hello_interval 5", "hello_validity 4", "l2default tx_bitrate 1M", "typo 1"),
        *("rx_bitrate 1M 02:00:00:00:00:01", "[interface=wlan*]", "hello_interval 1"),
    ]
    new = convert("\n".join(lines))
    assert new.named_lines == {1, 3, 5, 7, 9, 10, 13, 14, 15, 16, 17, 18}
    assert re.findall(r"# line (\d+)", new.text) == ["11", "12"]
    assert "WILL NOT HEAR" in new.err and "also speaks IPv6" in new.err


def test_text_from_the_file_stays_text(convert):
    text = 'x"\u2028[control]\x85\x1b[2J\\'
    new = convert(
        f'[interface=a"#\\]\nodd {text}\n[lan_import=a]\ninterface {text}\nmetric 1\n'
        + SIGNED.replace("id k1", f"id {text}")
    )
    assert new.interface["name"] == 'a"#\\' and new.config.security.key[0].id == text
    assert "control" not in new.tables and "import" not in new.tables
    assert (new.text + new.err).replace("\n", "").isprintable()


def test_openwrts_format(convert):
    new = convert(
        "package olsrd2\nconfig olsrv2 'main'\n list 'lan' '10.1.0.0/16 dist=3' # ours\n"
        "config interface\n option ifname 'loopback'\n"
        "config interface\n list ifname mesh\n list name \"eth1\"\n option rx_bitrate '1G'\n"
        "config interface\n list ifname 'wan'\n option ignore '1'\n"
    )
    assert new.tables["interface"] == [{"name": name, "bitrate": "1G"} for name in ("mesh", "eth1")]
    assert new.tables["network"] == [{"prefix": "10.1.0.0/16", "metric": 1, "distance": 3}]
    assert new.config.router.announce_loopback and new.named_lines == {7, 11, 12}


def test_files_as_people_save_them(convert):
    text = "# München\n[olsrv2]\nlan 10.1.0.0/16\n" + WLAN
    for encoding in ("utf-16", "utf-8-sig", "latin-1"):
        assert convert(text.replace("\n", "\r\n").encode(encoding)).text == convert(text).text


@pytest.mark.parametrize(("interval", "validity"), [(1, 20), (30, 90)])
def test_a_hello_interval_comes_with_oonfs_validity_if_that_is_enough(convert, interval, validity):
    assert convert(f"{WLAN}hello_interval {interval}").interface["h_hold_time"] == validity


@pytest.mark.parametrize(
    ("rest", "is_ipv4_only"),
    [("", True), ("originator -::/0", True), ("originator default_accept", False)],
)
def test_an_originator_that_kept_oonf_to_one_family_gets_a_warning(convert, rest, is_ipv4_only):
    new = convert(f"{WLAN}[olsrv2]\noriginator 10.0.0.1\n{rest}")
    assert new.tables["router"]["originator"] == ["10.0.0.1"]
    assert ("also speaks IPv6" in new.err) == is_ipv4_only


def test_a_warning_keeps_the_cause_that_the_loader_gives(convert):
    new = convert(WLAN + "[olsrv2]\nlan 0.0.0.0/0 src=10.0.0.0/8")
    assert "source works only with IPv6" in new.err and "network" not in new.tables


def test_interfaces_can_be_arguments(convert):
    assert convert("[interface]\nhello_interval 1", "eth3").interface["hello_interval"] == 1


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "name them after the file"),
        ("DebugLevel 0", "version 1"),
        ("config olsrd\n option IpVersion 4", "version 1"),
        ("config interface\n option ifname 'a", "line 2: a quotation mark"),
        ("[[interface]]", "line 1: a section starts"),
        ("[interface=a-name-that-is-too-long]", "1 to 15 characters"),
        (WLAN + "hello_interval=2", "line 2: a setting is"),
        (WLAN + "hello_interval 2,5", "line 2: [interface=wlan0] hello_interval 2,5: must be"),
        (WLAN + "rx_bitrate 54m", "a thousandth"),
        (WLAN + "[olsrv2]\nlan 10.0.0.0/33", "line 3"),
        (WLAN + "[olsrv2]\nlan 10.0.0.0/8 cost=1", "only src="),
        (WLAN + SIGNED + "hash sha1", "sha256"),
        (WLAN + SIGNED + "key s3cr2", "one key"),
        (WLAN + "[simple_security]\nkey s3cr", "cannot join"),
        pytest.param(WLAN + "a b\n" * 10_000, "more than 10000", id="many"),
        pytest.param("#" * 300_000, "256 KiB", id="large"),
    ],
)
def test_a_bad_file_gets_one_line_and_no_configuration(run, text, said):
    status, out, err = run(text)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert said in err and "s3cr" not in err
