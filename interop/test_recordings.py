"""Recordings of OONF, played into our router in the place of router 2 of the chain 1-2-3-4."""

import json
import subprocess
import sys
from pathlib import Path

import dpkt
import pytest

from rfc5444.address import format_address, host
from tests.mesh import RADIO, Mesh

DUAL_STACK = Path(__file__).parent / "recordings/oonf-dualstack.pcap"
SIGNED = Path(__file__).parent / "recordings/oonf-signed.pcap"

SECRET = "0123456789abcdef0123456789abcdef"
OONF_SECURITY = {"key": [{"id": "k1", "text": SECRET}], "icv_dialect": "oonf", "freshness": "none"}
LINK_LOCAL = {
    1: "fe80::e02f:c8ff:fe18:ae65",
    2: "fe80::b8b9:7dff:fe7f:4737",
    3: "fe80::98fe:b4ff:feff:ccac",
}

# The recorded router 2 had our addresses, and its neighbours relay its TCs back.
DOUBLE = "duplicate-address"

# Next hop and hops. Router 4 announces its networks at a distance of 2.
IPV4_ROUTES = {
    "10.77.0.1": ("10.77.0.1", 1),
    "10.77.0.3": ("10.77.0.3", 1),
    "10.77.0.4": ("10.77.0.3", 2),
    "192.168.7.0/24": ("10.77.0.3", 4),
}
IPV6_ROUTES = {
    "fd77::1": (LINK_LOCAL[1], 1),
    "fd77::3": (LINK_LOCAL[3], 1),
    "fd77::4": (LINK_LOCAL[3], 2),
    "fd77:7::/64": (LINK_LOCAL[3], 4),
}


def play(path, security):
    addresses = ["10.77.0.2", *(["fd77::2", LINK_LOCAL[2]] if path == DUAL_STACK else [])]
    mesh = Mesh(security=security)
    router = mesh.add({RADIO: addresses})
    with path.open("rb") as file:
        frames = list(dpkt.pcap.Reader(file))
    for time, frame in frames:
        packet = dpkt.ethernet.Ethernet(frame).data
        if host(packet.src) not in router.addresses():
            mesh.run(max(0, time - frames[0][0] - mesh.now))
            router.receive(RADIO, host(packet.src), packet.data.data)
    mesh.run(1)
    return router


def routes(router):
    return {
        format_address(destination): (format_address(route.next_hop), route.hops)
        for destination, route in router.routes.items()
    }


def test_the_dual_stack_recording_gives_the_chains_routes_in_both_families():
    router = play(DUAL_STACK, {"mode": "off"})
    assert routes(router) == IPV4_ROUTES | IPV6_ROUTES
    assert router.refusals().keys() == {DOUBLE}


def test_the_signed_recording_gives_the_chains_routes_in_oonfs_dialect():
    router = play(SIGNED, OONF_SECURITY)
    assert routes(router) == IPV4_ROUTES
    # In frames 4 and 6, v0.10.0 selects an MPR that it has only heard: RFC 7181 §15.3.1 forbids it.
    for refused in router.router.multiplexer.refusals.sources():
        seen = (refused.reason, refused.count, round(refused.last_at))
        assert refused.reason == DOUBLE or seen == ("invalid-hello", 1, 2)


def test_metrics_add_up_from_what_oonf_last_reported():
    router = play(DUAL_STACK, {"mode": "off"})
    # tshark's reading of frames 100 and 104: the incoming link metrics for 10.77.0.2.
    assert router.route("10.77.0.1").metric == router.route("10.77.0.3").metric == 5_603_072
    assert router.route("192.168.7.0/24").metric == router.route("10.77.0.4").metric + 1


def test_oonfs_tcs_are_relayed_with_their_icvs():
    router = play(SIGNED, OONF_SECURITY)
    relayed = [tc for _, tc in router.messages(1) if format_address(tc.originator) == "10.77.0.4"]
    # Those that came from router 3 once it had selected us.
    assert [(tc.sequence_number, tc.hop_count) for tc in relayed[-4:]] == [
        (number, 2) for number in range(65312, 65316)
    ]
    recording = SIGNED.read_bytes()
    assert all(tc.tlvs[0].type == 5 and tc.tlvs[0].value in recording for tc in relayed)


@pytest.mark.parametrize(
    ("path", "change", "reason"),
    [
        (SIGNED, {"icv_dialect": "rfc"}, "other-dialect"),
        (SIGNED, {"freshness": "clock"}, "no-timestamp"),
        (SIGNED, {"key": [{"id": "k1", "text": SECRET[::-1]}]}, "wrong-key"),
        (DUAL_STACK, {}, "unsigned"),
    ],
)
def test_a_recording_that_fails_the_checks_gives_no_route(path, change, reason):
    router = play(path, OONF_SECURITY | change)
    assert router.routes == {}
    assert router.refusals()[reason] >= 28  # the signed recording's HELLOs from routers 1 and 3


@pytest.mark.parametrize(("dialect", "of_hellos"), [("oonf", "valid"), ("rfc", "invalid")])
def test_decode_checks_oonfs_icvs(tmp_path, dialect, of_hellos):
    keys = tmp_path / "keys.toml"
    keys.write_text(f'[security]\nicv_dialect="{dialect}"\nkey=[{{id="k1", text="{SECRET}"}}]')
    command = [sys.executable, "-m", "olsrv2", "decode", SIGNED, "-c", keys, "--json"]
    lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
    verdicts = {(m["type"], m["icv"]) for line in lines for m in json.loads(line)["messages"]}
    assert verdicts == {(0, of_hellos), (1, "valid")}
