"""tshark reads what our routers send, and `olsrv2 decode` reads what tshark reads."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from interop import debian, tshark
from rfc5444.address import IPV4, IPV6, format_address
from tests.decode.captures import ETHERNET, ethernet, ip, pcap
from tests.mesh import Mesh

RECORDINGS = Path(__file__).parent / "recordings"
INTEROP_2010 = Path(__file__).parents[2] / "shared/data/rfc5444-interop2010.hex"

HELLO, TC = 0, 1
ICV, LINK_METRIC, GATEWAY, PART = 5, 7, 10, 228


@pytest.fixture(autouse=True)
def _needs_tshark():
    debian.installed("tshark", "tshark")


def decode(path):
    """Only the fields that tshark has too."""
    command = [sys.executable, "-m", "olsrv2", "decode", str(path), "--json"]
    done = subprocess.run(command, capture_output=True, check=True, timeout=300)
    packets = [json.loads(line) for line in done.stdout.splitlines()]
    assert not any(packet["errors"] for packet in packets)
    return [{key: each[key] for key in ("sequence_number", "tlvs", "messages")} for each in packets]


def agreed_packets(path):
    """tshark's reading, once it has no complaint and equals ours."""
    theirs = tshark.dissect(path)
    assert [each for each in theirs if each.complaints] == []
    for ours, each in zip(decode(path), theirs, strict=True):
        assert ours == each.packet, f"frame {each.frame}"
    return [each.packet for each in theirs]


def write_capture(folder, frames):
    path = folder / "capture.pcap"
    path.write_bytes(pcap(map(ethernet, frames), ETHERNET))
    return path


def sent_by(mesh, folder):
    frames = [ip(sent.data, format_address(sent.source)) for sent in mesh.sent]
    packets = agreed_packets(write_capture(folder, frames))
    assert len(packets) == len(frames) > 0
    return packets


def messages(packets, message_type=None):
    every = [message for packet in packets for message in packet["messages"]]
    return [message for message in every if message_type in (None, message["type"])]


def values(holder, tlv_type):
    return [tlv["value"] for tlv in holder["tlvs"] if tlv["type"] == tlv_type]


def networks(tcs):
    return {
        f"{each['address']}/{each['prefix_length']}"
        for tc in tcs
        for each in tc["addresses"]
        if values(each, GATEWAY)
    }


@pytest.mark.parametrize(("name", "count"), [("oonf-dualstack", 105), ("oonf-signed", 57)])
def test_decode_agrees_with_tshark_on_the_recordings(name, count):
    assert len(agreed_packets(RECORDINGS / f"{name}.pcap")) == count


@pytest.mark.parametrize("file_type", ["pcapng", "nsecpcap", "modpcap"])
def test_decode_reads_the_files_that_wireshark_writes(tmp_path, file_type):
    original = RECORDINGS / "oonf-signed.pcap"
    command = ["tshark", "-n", "-r", original, "-F", file_type, "-w", tmp_path / "converted"]
    subprocess.run(command, capture_output=True, check=True, timeout=300)
    assert decode(tmp_path / "converted") == decode(original)


def test_decode_agrees_with_tshark_on_the_packets_of_the_2010_interop(tmp_path):
    if not INTEROP_2010.exists():
        pytest.skip(f"{INTEROP_2010} is absent")
    packets = [bytes.fromhex(line) for line in INTEROP_2010.read_text().split()]
    theirs = tshark.dissect(write_capture(tmp_path, map(ip, packets)))
    assert len(theirs) == 37
    # tshark 4.0 fails on these two, which have a long value in an Address Block TLV.
    assert {each.frame for each in theirs if each.complaints} <= {28, 36}
    for ours, each in zip(decode(INTEROP_2010), theirs, strict=True):
        assert each.complaints or ours == each.packet, f"line {each.frame}"


@pytest.mark.parametrize("families", [(IPV4,), (IPV6,), (IPV4, IPV6)], ids=str)
@pytest.mark.parametrize(("mode", "icvs"), [("off", 0), ("required", 1)])
def test_tshark_reads_our_hellos_and_tcs(tmp_path, families, mode, icvs):
    prefixes = {IPV4: "192.168.7.0/24", IPV6: "fd77:7::/64"}
    announced = {prefixes[family] for family in families}
    mesh = Mesh(security={"mode": mode})
    *_, last = mesh.chain(4, families=families)
    last.configure(network=[{"prefix": prefix} for prefix in sorted(announced)])
    mesh.run(20)
    packets = sent_by(mesh, tmp_path)
    kinds = {(message["type"], message["address_length"]) for message in messages(packets)}
    assert kinds == {(kind, family) for kind in (HELLO, TC) for family in families}
    assert networks(tc for tc in messages(packets, TC) if tc["hop_count"] == 2) == announced
    assert {len(values(message, ICV)) for message in messages(packets)} == {icvs}


def test_tshark_reads_several_keys_and_packet_icvs(tmp_path):
    keys = [
        {"id": "k1", "hex": "11" * 32},
        {"id": "k2", "hex": "22" * 32, "algorithm": "hmac-sha512"},
        {"hex": "33" * 16, "algorithm": "aes-cmac"},
    ]
    mesh = Mesh(security={"key": keys, "packet_icv": True, "icv_length": 64})
    mesh.chain(3, families=(IPV4, IPV6))
    mesh.run(15)
    packets = sent_by(mesh, tmp_path)
    assert messages(packets, TC)
    for holder in packets + messages(packets):
        starts = sorted((value[:6], len(value) // 2) for value in values(holder, ICV))
        assert starts == [("000500", 3 + 16), ("030302", 5 + 32), ("050302", 5 + 64)]


@pytest.mark.parametrize(("family", "pattern"), [(IPV4, "172.{}.{}.0/24"), (IPV6, "fd{}:{}::/48")])
def test_tshark_reads_a_tc_in_parts(tmp_path, family, pattern):
    announced = [pattern.format(16 + n % 7, 1 + n // 7) for n in range(600)]
    mesh = Mesh()
    first, _ = mesh.chain(2, families=(family,))
    first.configure(network=[{"prefix": p, "metric": 1 + n} for n, p in enumerate(announced)])
    mesh.run(10)
    parts = [tc for tc in messages(sent_by(mesh, tmp_path), TC) if values(tc, PART)]
    assert networks(parts) == set(announced)


def test_tshark_reads_unequal_metrics(tmp_path):
    mesh = Mesh()
    hub = mesh.add(router={"metric": 200})
    for metric in (1, 2, 256, 16_776_960):
        mesh.join(hub, mesh.add(router={"metric": metric}))
    mesh.run(20)
    *_, tc = (tc for tc in messages(sent_by(mesh, tmp_path), TC) if tc["originator"] == "10.0.0.1")
    assert {each["address"]: values(each, LINK_METRIC) for each in tc["addresses"]} == {
        "10.0.0.2": ["1000"],  # RFC 7181 §6.2, after the bit for an outgoing neighbour metric
        "10.0.0.3": ["1001"],
        "10.0.0.4": ["10ff"],
        "10.0.0.5": ["1fff"],
    }


def test_tshark_complains_of_a_damaged_packet(tmp_path):
    (only,) = tshark.dissect(write_capture(tmp_path, [ip(bytes.fromhex("000103000a0004011009"))]))
    assert only.complaints
