"""The service against scripted modems on loopback."""

import datetime
import socket
import ssl
import struct
from contextlib import asynccontextmanager, suppress
from ipaddress import ip_address

import pytest
import trio
import trio.testing
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from olsrv2.config.schema import InterfaceSection
from olsrv2.config.values import Endpoint
from olsrv2.radio.dlep import service
from olsrv2.radio.dlep.service import run_dlep
from olsrv2.radio.dlep.wire import ConnectionPoint
from rfc5444 import parse_address
from rfc5444.interface import SystemInterface
from tests.radio.dlep.octets import (
    HEARTBEAT,
    MAC,
    acceptance,
    down,
    many_up,
    rates,
    termination,
    tlv,
    up,
)

GREETING = acceptance(heartbeat=60_000) + up(rates(6, 12))


class Listener:
    def __init__(self):
        self.stations, self.lost, self.statuses = {}, [], []

    def report(self, stations):
        self.stations |= {each.mac: each for each in stations}

    def lose(self, mac):
        self.lost.append(mac)

    def forget_stations(self):
        self.stations = {}

    def set_status(self, status):
        self.statuses.append(status)

    @property
    def faults(self):
        return [each.fault for each in self.statuses if each.fault]


async def until(condition):
    with trio.fail_after(30):
        while not condition():
            await trio.sleep(0.01)


@asynccontextmanager
async def router_with(modem, ttl=64, **keys):
    """`modem` is called for each connection."""

    async def serve(stream):
        with suppress(trio.BrokenResourceError):
            await modem(stream)

    listener = Listener()
    (server,) = await trio.open_tcp_listeners(0, host="127.0.0.1")
    server.socket.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, ttl)
    section = InterfaceSection(name="lo", dlep_modem=Endpoint(*server.socket.getsockname()), **keys)
    async with trio.open_nursery() as modems:
        await modems.start(trio.serve_listeners, serve, [server])
        async with trio.open_nursery() as routers:
            routers.start_soon(run_dlep, SystemInterface("lo", ()), section, listener)
            yield listener
            routers.cancel_scope.cancel()
        modems.cancel_scope.cancel()


async def drain(stream, heard=None):
    async for data in stream:
        if heard is not None:
            heard += data


async def greet(stream):
    await stream.send_all(GREETING)
    await drain(stream)


async def test_reports_reach_the_listener_and_the_router_says_goodbye():
    heard, gone = bytearray(), trio.Event()

    async def modem(stream):
        await stream.send_all(GREETING)
        await gone.wait()
        await stream.send_all(down())
        await drain(stream, heard)

    async with router_with(modem) as listener:
        await until(lambda: listener.stations)
        assert listener.stations[MAC][2:4] == (6, 12)
        assert [each.state for each in listener.statuses] == ["connecting", "connected"]
        assert listener.statuses[-1].description == "test modem"
        gone.set()
        await until(lambda: listener.lost == [MAC])
    assert heard.endswith(termination(255))
    assert not listener.faults


async def hang_up(stream):
    await stream.send_eof()
    await drain(stream)


async def reset(stream):
    stream.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


async def send_junk(stream):
    await stream.send_all(b"\xff\xff\0\0 and more")
    await drain(stream)


async def flood(stream):
    while True:
        await stream.send_all(HEARTBEAT + tlv(16, tlv(999, bytes(1000))))


@pytest.mark.parametrize(
    ("misbehave", "words"),
    [
        (hang_up, "closed the connection"),
        (reset, "closed the connection"),
        (send_junk, "unknown message"),
        (flood, "more than the router can follow"),
    ],
)
async def test_a_modem_that_keeps_failing_is_one_fault_and_loses_no_link(misbehave, words):
    sessions = []

    async def modem(stream):
        await stream.send_all(GREETING)
        await until(lambda: listener.stations)
        sessions.append(stream)
        await (misbehave if len(sessions) == 1 else drain)(stream)

    async with router_with(modem) as listener:
        await until(lambda: listener.faults and not listener.stations)
        await until(lambda: len(sessions) == 2)
    assert words in listener.faults[0].what
    since = listener.statuses[2:]
    assert [each.state for each in since] == ["waiting", "connecting", "connected"]
    assert len({each.fault for each in since}) == 1
    assert not listener.lost


async def test_a_frozen_modem_is_given_up():
    async def modem(stream):
        await stream.send_all(acceptance() + up())
        await trio.sleep_forever()

    async with router_with(modem) as listener:
        await until(lambda: listener.faults)
    assert "sent no message for 3 s" in listener.faults[0].what
    assert not listener.stations and not listener.lost


async def test_too_many_destinations_are_said_once_and_the_session_stays():
    async def modem(stream):
        async with trio.open_nursery() as nursery:
            nursery.start_soon(drain, stream)
            await stream.send_all(GREETING + many_up(10_000) + down((10_000).to_bytes(6)))

    async with router_with(modem) as listener:
        await until(lambda: listener.lost)
    assert len(listener.stations) == 4096
    assert len(listener.faults) == 1 and "over 4096" in listener.faults[0].what
    assert listener.statuses[-1].state == "connected"


async def test_a_flood_of_destinations_that_ends_the_session_is_still_one_fault():
    async def modem(stream):
        async with trio.open_nursery() as nursery:
            nursery.start_soon(drain, stream)
            await stream.send_all(GREETING + many_up(5_000))
            await until(lambda: listener.faults)
            await stream.send_all(termination(255))

    async with router_with(modem) as listener:
        await until(lambda: listener.statuses and listener.statuses[-1].state == "waiting")
    crowded, ended = listener.faults
    assert "ended the session" in ended.what
    assert ended.kind == crowded.kind


async def test_the_waits_between_attempts_double_up_to_six_seconds(autojump_clock):
    listener, times = Listener(), []
    listener.set_status = lambda status: times.append((status.state, trio.current_time()))
    section = InterfaceSection(name="lo", radio="dlep", dlep_interface="absent0")
    with trio.move_on_after(24):
        await run_dlep(SystemInterface("lo", ()), section, listener)
    assert [time for state, time in times if state == "discovering"] == [0, 1, 3, 7, 13, 19]


async def test_hosts_that_offer_but_open_no_session_do_not_hide_the_modem(
    autojump_clock, monkeypatch, nursery
):
    points = [ConnectionPoint(parse_address(f"192.0.2.{n}")) for n in (1, 2, 3)]
    tried = []

    async def discover(*_):
        return points

    async def connect(point, *_):
        ours, theirs = trio.testing.memory_stream_pair()
        tried.append(points.index(point))
        if point == points[2] and len(tried) > 3:  # the modem is still starting the first time
            await theirs.send_all(acceptance())  # and then falls silent
        return ours

    monkeypatch.setattr(service, "discover", discover)
    monkeypatch.setattr(service, "connect", connect)
    section = InterfaceSection(name="lo", radio="dlep")
    nursery.start_soon(run_dlep, SystemInterface("lo", ()), section, Listener())
    await trio.sleep(100)
    assert tried[:8] == [0, 1, 2, 0, 1, 2, 2, 2]


@pytest.mark.parametrize("ttl", [254, 255])
async def test_the_strict_check_takes_only_a_ttl_of_255(ttl):
    async with router_with(greet, ttl, dlep_strict_ttl=True) as listener:
        await until(lambda: listener.faults or listener.stations)
    assert bool(listener.stations) == (ttl == 255)


def certificate(path):
    """Self-signed, for modem.example and 127.0.0.1, with its key."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string(f"CN={path.stem}")
    span = datetime.datetime(2000, 1, 1), datetime.datetime(2200, 1, 1)
    names = [x509.DNSName("modem.example"), x509.IPAddress(ip_address("127.0.0.1"))]
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, *span)
    signed = builder.add_extension(x509.SubjectAlternativeName(names), False).sign(
        key, hashes.SHA256()
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    path.write_bytes(signed.public_bytes(pem) + private)
    return path


@pytest.mark.parametrize(
    ("authority", "name", "problem"),
    [
        ("modem.pem", None, None),
        ("modem.pem", "modem.example", None),
        ("modem.pem", "other.example", "failed TLS: Hostname mismatch"),
        ("other.pem", None, "failed TLS: self"),
        ("absent.pem", None, "No such file"),
        ("empty.pem", None, "holds no PEM certificate"),
        ("utf-16.pem", None, None),
        ("modem.pem", ".".join(["a" * 62] * 4), "failed TLS: Hostname mismatch"),
    ],
)
async def test_tls_verifies_the_modem(tmp_path, authority, name, problem):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate(tmp_path / "modem.pem"))
    certificate(tmp_path / "other.pem")
    (tmp_path / "empty.pem").touch()
    commented = "Autorité des modems\n" + (tmp_path / "modem.pem").read_text()
    (tmp_path / "utf-16.pem").write_text(commented, "utf-16", newline="\r\n")

    async def modem(stream):
        await greet(trio.SSLStream(stream, context, server_side=True))

    keys = {"dlep_authority": tmp_path / authority, "dlep_certificate_name": name}
    async with router_with(modem, **keys) as listener:
        await until(lambda: listener.faults or listener.stations)
    assert problem in listener.faults[0].what if problem else not listener.faults


async def test_with_an_authority_a_modem_without_tls_is_refused(tmp_path):
    async with router_with(greet, dlep_authority=certificate(tmp_path / "modem.pem")) as listener:
        await until(lambda: listener.faults)
    assert "failed TLS" in listener.faults[0].what
    assert "connected" not in [each.state for each in listener.statuses]
