import errno
import json
import os
import socket
import tempfile
from pathlib import Path

import pytest
import trio
import trio.testing

from olsrv2.daemon.control import claim_socket, serve_control
from olsrv2.errors import Failure


@pytest.fixture
def path():
    with tempfile.TemporaryDirectory() as folder:  # pytest's own is too long for a socket
        yield Path(folder, "control")


@pytest.fixture
async def served(path, nursery):
    async def slowly(seconds):
        await trio.sleep(seconds)
        return "x" * 1_000_000

    with claim_socket(path) as listener:
        await nursery.start(serve_control, listener, {"wait": slowly})
        yield path


async def send(path, request):
    stream = await trio.open_unix_socket(path)
    await stream.send_all(request)
    return stream


async def everything(stream):
    async with stream:
        return b"".join([chunk async for chunk in stream])


async def test_a_client_that_does_not_finish_its_request_is_dropped_within_5_s(
    autojump_clock, served
):
    with trio.fail_after(5):
        assert await everything(await send(served, b'{"wait":')) == b""


async def test_a_client_that_does_not_read_is_dropped_within_5_s(autojump_clock, served):
    stream = await send(served, b'{"wait": 0}\n')
    await trio.sleep(5)
    assert not (await everything(stream)).endswith(b"\n")


async def test_the_time_that_an_answer_takes_is_not_held_against_the_client(autojump_clock, served):
    assert "result" in json.loads(await everything(await send(served, b'{"wait": 7}\n')))


async def test_a_crowd_of_stalled_clients_keeps_nobody_waiting(autojump_clock, served):
    stalled = [await send(served, b"{") for _ in range(100)]
    await trio.testing.wait_all_tasks_blocked()
    with trio.fail_after(1):
        assert "result" in json.loads(await everything(await send(served, b'{"wait": 0}\n')))
    for stream in stalled:
        await stream.aclose()


async def test_a_crowd_of_clients_that_wait_for_us_are_all_answered(autojump_clock, served):
    waiting = [await send(served, b'{"wait": 1}\n') for _ in range(40)]
    for stream in waiting:
        assert "result" in json.loads(await everything(stream))


async def test_a_long_answer_arrives_while_it_is_still_being_made(path, nursery):
    numbers = iter(range(1_000_000))

    async def count(_):
        return {"numbers": numbers}

    with claim_socket(path) as listener:
        await nursery.start(serve_control, listener, {"count": count})
        async with await send(path, b'{"count": null}\n') as stream:
            assert (await stream.receive_some()).startswith(b'{"result": {"numbers": [0, 1, ')
            assert next(numbers) < 500_000


@pytest.mark.parametrize("junk", [b"", b"\xff\xfe", b"[]", b"{}", b'{"no": 1}', b"[" * 4000])
async def test_junk_gets_an_error(autojump_clock, served, junk):
    assert json.loads(await everything(await send(served, junk + b"\n")))["status"] == 2


async def test_a_lack_of_file_descriptors_is_logged_once_and_outlasted(
    autojump_clock, path, nursery, monkeypatch, caplog
):
    async def refuse(listener):
        raise OSError(errno.EMFILE, os.strerror(errno.EMFILE))

    with claim_socket(path) as listener:
        with monkeypatch.context() as patch:
            patch.setattr(trio.SocketListener, "accept", refuse)
            await nursery.start(serve_control, listener, {"wait": trio.sleep})
            stream = await send(path, b'{"wait": 0}\n')
            await trio.sleep(60)
        assert json.loads(await everything(stream)) == {"result": None}
    (record,) = caplog.records
    assert "Too many open files" in record.message
    assert not record.exc_info


def test_a_dead_routers_socket_is_replaced_and_a_live_ones_is_not(path):
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(str(path))
    with claim_socket(path):
        with pytest.raises(Failure, match="already running"), claim_socket(path):
            pass
        assert path.is_socket()
    assert not path.exists()
