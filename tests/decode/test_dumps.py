"""Dumps are made by the real tools, and skipped where a tool is not installed."""

import shutil
import subprocess

import pytest

from olsrv2.decode.inputs import read_packets
from tests.decode import captures as c


def message(value):
    """Of type 200, with one TLV."""
    tlv = bytes((9, 0x10, len(value))) + value
    return bytes((200, 3, 0, len(tlv) + 6, 0, len(tlv))) + tlv


HEADER = b"\x08\x00\x07"
PACKETS = [
    HEADER + message(b"x"),
    HEADER + message(bytes(90) + b"#| ab cd <>"),  # rows repeat
    HEADER + message(b"a" * 18) + message(b"b" * 21),  # a message ends with xxd's row
    HEADER + message(b"1234" + b"abcd" * 5),  # the column of characters looks like hex
    HEADER + message(b"1234ab"),
]
TOOLS = [
    *("od", "od -b", "od -x", "od -tx1", "od -Ax -tx1", "od -Ad -tx1", "od -Ax -tx1z -v"),
    *("od -An -tx1 -v", "od -Ax -tx4", "hexdump", "hexdump -C", "hexdump -x", "hexdump -b"),
    *("xxd", "xxd -a", "xxd -g1", "xxd -g4", "xxd -e", "xxd -u -c8", "xxd -p", "xxd -p -c20"),
    "xxd -i",
]


def output_of(command, given):
    if not shutil.which(command.split()[0]):
        pytest.skip(f"no {command.split()[0]}")
    return subprocess.run(command.split(), input=given, capture_output=True, check=True).stdout


def read(tmp_path, text):
    (tmp_path / "dump").write_bytes(text)
    return list(read_packets(str(tmp_path / "dump"), pytest.fail))


@pytest.mark.parametrize("tool", TOOLS)
def test_a_dump_gives_the_packet_that_was_dumped(tmp_path, tool):
    dumps = [output_of(tool, packet) for packet in PACKETS]
    for packet, dump in zip(PACKETS, dumps, strict=True):
        assert [each.data for each in read(tmp_path, dump)] == [packet]
    assert [each.data for each in read(tmp_path, b"\n".join(dumps))] == PACKETS


@pytest.mark.parametrize("tool", ["tcpdump -n -x", "tcpdump -n -X", "tshark -n -P -x"])
def test_a_dump_of_frames_gives_their_payloads_and_sources(tmp_path, tool):
    capture = c.pcap_header() + b"".join(c.record(c.ip(packet)) for packet in PACKETS)
    found = read(tmp_path, output_of(f"{tool} -r -", capture))
    assert [each.data for each in found] == PACKETS
    assert all(each.source for each in found)


def test_packets_as_long_as_a_wrapped_row_stay_apart(tmp_path):
    packets = [HEADER + message(bytes([n]) * 18) for n in range(3)] + [b"\0"]
    text = "\n".join(packet.hex() for packet in packets)
    assert [each.data for each in read(tmp_path, text.encode())] == packets


ROW = " ff" * 16


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"0000000{ROW}\n*\n", "length is unknown"),
        (f"{ROW}\n*\n ff\n", "unknown number of rows"),
        (f"000000{ROW}\n000030{ROW}\n", "lacks a row"),
        (f"000000{ROW}\n000010 ff zz\n", "line 2 does not fit"),
        (f"00000000{ROW}\n*\nfffffff0\n", "longer than any packet"),
        ("00000000: ffeeddcc bbaa9988\n", "more than one way"),
    ],
)
def test_a_damaged_or_ambiguous_dump_is_refused(decode, text, cause):
    outcome = decode(text)
    assert outcome.status == 2 and cause in outcome.err
