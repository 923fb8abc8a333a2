import json
import os
import pty
import shutil
import subprocess
import sys

import pytest
from click.testing import CliRunner

from olsrv2.cli.commands import lab, sim
from olsrv2.errors import BadInput, Failure
from tests.sim.scenarios import olsrv2

EVERYTHING = """
duration = 7
[topology]
routers = 10
range = 0.4
loss = 0.1
bitrate = "250k"
[movement]
speed = [0.01, 0.03]
[config.router]
metric = "dat"
[[group]]
routers = ["r1"]
behaviour = "replayer"
replay_delay = 2
[[group]]
routers = ["r2"]
config = { network = [{ prefix = "192.168.7.0/24" }, { prefix = "192.168.8.0/24" }] }
[[event]]
at = 4
stop = "r3"
[[event]]
at = 6
start = "r3"
"""


def invoke(*arguments, command=sim.command):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def test_the_same_scenario_gives_the_same_output_in_any_process(tmp_path):
    (tmp_path / "plan.toml").write_text(EVERYTHING)
    outputs = set()
    for hash_seed in ("1", "2"):
        arguments = ("--json", "--tables", "--pcap", "pcap", "--html", "html")
        done = olsrv2("sim", "plan.toml", *arguments, cwd=tmp_path, PYTHONHASHSEED=hash_seed)
        assert (done.returncode, done.stderr) == (0, "")
        outputs.add((done.stdout, *((tmp_path / name).read_bytes() for name in ("pcap", "html"))))
    assert len(outputs) == 1
    assert json.loads(done.stdout)["collisions"] > 0


def test_parallel_seeds_equal_single_runs():
    arguments = ("intruders", "--duration", 2, "--json")
    runs = json.loads(olsrv2("sim", *arguments, "--seed", 5, "--seeds", 3).stdout)["runs"]
    assert runs == [json.loads(invoke(*arguments, "--seed", seed).stdout) for seed in (5, 6, 7)]
    assert len({run["bytes"] for run in runs}) == 3


def test_parallel_seeds_are_summed_up_in_a_table():
    lines = olsrv2("sim", "village", "--duration", 10, "--seeds", 2).stdout.splitlines()
    assert [line.split()[:2] for line in lines[1:]] == [["1", "90"], ["2", "90"], ["mean", "90"]]


def test_the_summary_and_tables_are_text_and_idle_events_are_named(tmp_path):
    path = tmp_path / "plan.toml"
    path.write_text(
        'duration = 9\ntopology.link = [{ routers = ["a", "b\\u001b"] }]\n'
        'event = [{ at = 1, start = "a" }, { at = 10, stop = "a" }]'
    )
    done = invoke(path, "--tables")
    assert "2 routes; 2 of 2 connected pairs deliver" in done.stdout
    assert done.stdout.splitlines()[-1].split() == ["b\\x1b", "a", "a", "1024", "1"]
    assert done.stderr.splitlines() == [
        "olsrv2: warning: start a at 1 s changed nothing",
        "olsrv2: warning: stop a at 10 s comes after the end",
    ]


def test_a_terminal_shows_progress_while_the_json_stays_clean():
    screen, terminal = pty.openpty()
    call = [sys.executable, "-m", "olsrv2", "sim", "village", "--json"]
    with subprocess.Popen(
        call, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(terminal)
        shown = b""
        try:
            while chunk := os.read(screen, 4096):
                shown += chunk
        except OSError:  # how a terminal ends
            pass
        assert json.load(process.stdout)["routers"] == 10
    os.close(screen)
    assert b"Simulating" in shown


def test_decode_reads_every_packet_of_the_capture_with_valid_icvs(tmp_path):
    outcome = json.loads(invoke("village", "--json", "--pcap", tmp_path / "air.pcap").stdout)
    (tmp_path / "keys.toml").write_text(
        'interface = [{ name = "w" }]\n'
        'security.key = [{ id = "k1", text = "0123456789abcdef0123456789abcdef" }]'
    )
    lines = olsrv2("decode", "air.pcap", "-c", "keys.toml", "--json", cwd=tmp_path).stdout
    packets = list(map(json.loads, lines.splitlines()))
    verdicts = [message["icv"] for packet in packets for message in packet["messages"]]
    assert (len(packets), verdicts) == (outcome["packets"], ["valid"] * outcome["messages"])


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_wireshark_reads_the_capture_with_right_checksums(tmp_path):
    path = tmp_path / "air.pcap"
    outcome = json.loads(invoke("village", "--json", "--pcap", path).stdout)
    checks = ["-oip.check_checksum:TRUE", "-oudp.check_checksum:TRUE"]
    good = "packetbb && ip.checksum.status == 1 && udp.checksum.status == 1 && !_ws.malformed"
    call = ["tshark", "-nr", path, *checks, "-Y", good, "-Tfields", "-eudp.length"]
    lengths = subprocess.run(call, capture_output=True, check=True).stdout.split()
    assert len(lengths) == outcome["packets"]
    assert sum(int(length) - 8 for length in lengths) == outcome["bytes"]


def test_a_bad_file_is_one_line_and_status_two():
    done = olsrv2("sim", "vilage", "--json")
    assert (done.returncode, done.stdout) == (2, "")
    (line,) = done.stderr.splitlines()
    assert "no such file" in line
    assert "village" in line


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--seeds 2 --svg out", "show one run"),
        ("--seeds 2 --tables", "needs --json"),
        ("--router a", "add --html or --svg"),
        ("--router z --svg out", 'no router is named "z"'),
        ("--svg out --html absent/out", "cannot write it"),
        ("--svg out --html out", "choose another name"),
        ("--pcap plan.toml", "choose another name"),
    ],
)
def test_a_wrong_call_is_refused_and_writes_nothing(tmp_path, monkeypatch, arguments, complaint):
    monkeypatch.chdir(tmp_path)
    text = 'topology.link = [{ routers = ["a", "b"] }]'
    (tmp_path / "plan.toml").write_text(text)
    with pytest.raises(BadInput, match=complaint):
        invoke("plan.toml", *arguments.split())
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "rich", None)
    with pytest.raises(Failure, match=r"needs rich.*olsrv2\[all\]"):
        invoke("village")


def test_the_lab_runs_a_simulation_where_namespaces_cannot_be_made(monkeypatch):
    from olsrv2.lab import NamespacesUnavailable

    def refuse():
        raise NamespacesUnavailable("Operation not permitted")

    monkeypatch.setattr("olsrv2.lab.require_namespaces", refuse)
    done = invoke(command=lab.command)
    assert done.exit_code == 0
    assert "cannot make network namespaces" in done.stderr
    assert "90 of 90 connected pairs deliver" in done.stdout


@pytest.mark.parametrize("option", ["--html", "--svg", "--pcap"])
def test_a_full_disk_is_reported_with_the_name_of_the_file(option):
    outcome = olsrv2("sim", "village", "--duration", 1, option, "/dev/full")
    assert outcome.returncode == 1
    assert outcome.stderr == "olsrv2: /dev/full: cannot write it: No space left on device\n"


def test_several_seeds_warn_once_of_an_event_after_the_end(tmp_path):
    path = tmp_path / "late.toml"
    path.write_text('topology = { routers = 2, range = 2 }\nevent = [{ at = 9, stop = "r1" }]')
    outcome = olsrv2("sim", path, "--duration", 1, "--seeds", 2)
    assert outcome.stderr == "olsrv2: warning: stop r1 at 9 s comes after the end\n"
