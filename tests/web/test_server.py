"""The HTTP service on loopback, against clients that stall, ramble and lie."""

import gzip
import re
import time
from email.utils import parsedate_to_datetime

import pytest
import trio
import trio.testing

from olsrv2.errors import Failure
from olsrv2.web.server import HttpServer, Reply, listen

GET = b"GET / HTTP/1.1\r\nHost: x\r\n\r\n"
LARGE = 30_000_000  # more than the kernel buffers


async def respond(target):
    if target == "/broken":
        raise ZeroDivisionError("a bug")
    if "echo" in target:
        return Reply(target.encode())
    if target == "/large":
        return Reply(bytes(LARGE))
    return Reply(b"hello", gzipped=gzip.compress(b"hello"))


@pytest.fixture
def hosts():
    return ()


@pytest.fixture
async def connect(nursery, hosts):
    with listen("127.0.0.1", 0) as listener:
        await nursery.start(HttpServer(respond, hosts).run, listener)

        async def connect(request=b""):
            stream = await trio.open_tcp_stream(*listener.getsockname())
            streams.append(stream)
            await stream.send_all(request)
            return stream

        streams = []
        yield connect
        for stream in streams:
            stream.socket.close()


async def everything(stream):
    with trio.fail_after(30):
        return b"".join([chunk async for chunk in stream])


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        (GET, 200),
        (b"GET / HTTP/1.0\r\n\r\n", 200),
        (b"POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 20000\r\n\r\n" + bytes(20_000), 405),
        (b"CONNECT x:1 HTTP/1.1\r\nHost: x\r\n\r\n", 405),
        (b"\x16\x03\x01\x02\x00\x01\r\n\r\n", 400),
        (b"GET / HTTP/1.1\r\n\r\n", 400),
        (GET.replace(b"x", b"x y"), 400),
        (GET.replace(b"x", b"x:http"), 400),
        (GET.replace(b"x", b"\xfc"), 400),
        (b"GET /" + b"a" * 9000 + b" HTTP/1.1\r\nHost: x\r\n\r\n", 431),
        (b"GET / HTTP/1.1\r\n" + b"A: b\r\n" * 3000, 431),
    ],
    ids=lambda value: str(value)[:20],
)
async def test_each_request_gets_its_status_and_the_service_goes_on(connect, sent, status):
    assert (await everything(await connect(sent))).startswith(b"HTTP/1.1 %d " % status)
    assert (await everything(await connect(GET))).endswith(b"\r\n\r\nhello")


@pytest.mark.parametrize(
    ("target", "meant"),
    [
        (b"http://x/echo?a=b", b"/echo?a=b"),
        (b"HTTP://[::1]:9269/echo", b"/echo"),
        (b"http://x:?echo", b"/?echo"),
        (b"/echo?http://x/", b"/echo?http://x/"),
    ],
)
async def test_an_absolute_target_means_its_path_and_query(connect, target, meant):
    reply = await everything(await connect(GET.replace(b"/ ", target + b" ")))
    assert reply.partition(b"\r\n\r\n")[2] == meant


@pytest.mark.parametrize("hosts", [("Mesh.Example.", "router:9269", "bücher.example")])
@pytest.mark.parametrize(
    ("target", "host", "status"),
    [
        ("/", "mesh.example", 200),
        ("/", "MESH.example.:80", 200),
        ("/", "router", 200),
        ("/", "LocalHost:9269", 200),
        ("/", "xn--bcher-kva.example", 200),
        ("/", "192.0.2.1:9269", 200),
        ("/", "[FD00::1]:9269", 200),
        ("/", "", 200),
        ("/", "other.example", 421),
        ("/", "mesh.example.other.example", 421),
        ("/", "127.0.0.1.other.example", 421),
        ("/", "mesh.example:80@other.example", 400),
        ("/", "[mesh.example]", 400),
        ("http://mesh.example", "mesh.example/", 400),
        ("http://mesh.example", "other.example", 200),
        ("http://other.example/", "mesh.example", 421),
        ("http://other.example@mesh.example/", "mesh.example", 400),
        ("http:///", "mesh.example", 400),
    ],
)
async def test_only_listed_names_and_addresses_are_served(connect, target, host, status):
    sent = f"GET {target} HTTP/1.1\r\nHost: {host}\r\n\r\n".encode()
    reply = await everything(await connect(sent))
    assert reply.startswith(b"HTTP/1.1 %d " % status)
    assert (b"control.http_hosts" in reply) == (status == 421)
    assert b"other.example" not in reply


@pytest.mark.parametrize("sent", [GET, b"junk\r\n\r\n"])
async def test_every_reply_is_dated(connect, sent):
    before = int(time.time())
    reply = (await everything(await connect(sent))).decode()
    (date,) = re.findall(r"\r\nDate: (\w{3}, \d\d \w{3} \d{4} [\d:]{8} GMT)\r\n", reply)
    assert before <= parsedate_to_datetime(date).timestamp() <= time.time()


async def test_head_has_the_length_and_no_body(connect):
    reply = await everything(await connect(GET.replace(b"GET", b"HEAD")))
    assert b"Content-Length: 5\r\n" in reply and reply.endswith(b"\r\n\r\n")


@pytest.mark.parametrize(
    ("offer", "packed"), [(b"br, GZIP", True), (b"gzip; q=0.5", True), (b"gzip;q=0", False)]
)
async def test_the_body_is_compressed_for_those_who_take_that(connect, offer, packed):
    reply = await everything(await connect(GET[:-2] + b"Accept-Encoding: %s\r\n\r\n" % offer))
    head, _, body = reply.partition(b"\r\n\r\n")
    assert (b"Content-Encoding: gzip" in head) == packed
    assert (gzip.decompress(body) if packed else body) == b"hello"


async def test_a_bug_is_logged_once_and_ends_nothing(connect, caplog):
    for _ in range(3):
        reply = await everything(await connect(GET.replace(b"/ ", b"/broken ")))
        assert reply.startswith(b"HTTP/1.1 500 ") and b"a bug" not in reply
    assert len(caplog.messages) == 1 and "a bug" in caplog.text


async def test_stalled_clients_give_way_to_a_new_one(connect, mock_clock, monkeypatch):
    monkeypatch.setattr("olsrv2.web.server.STALL_TIME", 1000)
    mock_clock.rate = 1
    stalled = [await connect() for _ in range(20)]
    assert (await everything(await connect(GET))).endswith(b"hello")
    assert [await everything(stream) for stream in stalled[:5]] == [b""] * 5


async def test_clients_that_stall_either_way_are_dropped_within_five_seconds(connect, mock_clock):
    mock_clock.rate = 1
    silent = await connect(b"GET / HT")
    deaf = await connect(GET.replace(b"/ ", b"/large "))
    await deaf.receive_some(1)
    await trio.testing.wait_all_tasks_blocked(0.1)
    mock_clock.rate = 0
    mock_clock.jump(5)
    await trio.testing.wait_all_tasks_blocked()
    assert silent.socket.is_readable() and await everything(silent) == b""
    assert len(await everything(deaf)) < LARGE


def test_a_port_in_use_is_one_line_that_names_the_key():
    with listen("127.0.0.1", 0) as first, pytest.raises(Failure, match=r"in use.*control\.http"):
        listen(*first.getsockname())
