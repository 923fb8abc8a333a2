import json
import select
import subprocess
import sys
import tracemalloc

import pytest

from olsrv2.decode.inputs import read_packets
from tests.decode import captures as c

SAVED = "# café\n\n080001\n  08 00 0A  # ten\n08:00:0b\n0x08 0x00 0x0c\n0x08000d"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_hex_text_is_read_as_people_save_it(decode, encoding, line_end):
    outcome = decode(SAVED.replace("\n", line_end).encode(encoding))
    assert (outcome.status, outcome.numbers, outcome.err) == (0, [1, 10, 11, 12, 13], "")
    assert [packet["line"] for packet in outcome.packets] == [3, 4, 5, 6, 7]


def test_lines_that_are_not_hex_keep_their_place_and_fail_the_run_at_its_end(decode):
    outcome = decode("08000\n080002\nzz\n080004\n")
    assert (outcome.status, outcome.numbers) == (2, [None, 2, None, 4])
    assert "line 3 has a character" in outcome.packets[2]["errors"][0]["problem"]
    assert "line 1 has an odd number" in outcome.err
    assert outcome.err.count("\n") == 1


def test_a_configuration_given_as_the_input_is_not_quoted(decode):
    outcome = decode('text = "open sesame"\n')
    assert (outcome.status, outcome.out) == (2, "")
    assert "sesame" not in outcome.err


FRAME = c.ip(b"\0")
STREAMS = {
    "hex": (b"", b"00\n"),
    "pcap": (c.pcap_header(), c.record(FRAME)),
    "pcapng": (c.section() + c.interface(c.RAW), c.enhanced(FRAME)),
}


@pytest.mark.parametrize("kind", STREAMS)
def test_each_packet_from_a_pipe_is_printed_before_the_next_is_written(kind):
    start, packet = STREAMS[kind]
    command = [sys.executable, "-E", "-m", "olsrv2", "decode", "-", "--json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as run:
        for octets in (start + packet, packet):
            run.stdin.write(octets)
            assert select.select([run.stdout], [], [], 60)[0]
            assert json.loads(run.stdout.readline())["errors"] == []
    assert run.returncode == 0


@pytest.mark.parametrize("kind", STREAMS)
def test_memory_does_not_grow_with_the_input(tmp_path, kind):
    start, packet = STREAMS[kind]
    (tmp_path / "long").write_bytes(start + packet * 10_000)
    tracemalloc.start()
    try:
        count = sum(1 for _ in read_packets(str(tmp_path / "long"), pytest.fail))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert count == 10_000
    assert peak < 300_000


def test_without_the_extra_the_command_says_how_to_install_it(decode, monkeypatch):
    monkeypatch.setitem(sys.modules, "dpkt", None)
    outcome = decode("00\n")
    assert (outcome.status, outcome.out) == (1, "")
    assert f"{sys.executable} -m pip install 'dpkt>=" in outcome.err
