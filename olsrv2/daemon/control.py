"""The control socket: one line of JSON in, one line out, and the connection ends.

A request is `{command: argument}`. The answer is `{"result": ...}`, or `{"error": text, "status":
exit status}`. A command that returns a `Feed` gets a null result, and then more lines for as long
as the client keeps its end open.
"""

import json
import logging
import os
import socket
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from math import inf
from pathlib import Path
from typing import NamedTuple, TypeAlias

import trio

from olsrv2.errors import BadInput, Failure
from olsrv2.reports.slicing import encode

log = logging.getLogger(__name__)

Commands: TypeAlias = Mapping[str, Callable[[object], Awaitable[object]]]
_Send: TypeAlias = Callable[[bytearray], Awaitable[None]]

_LONGEST_REQUEST = 4096
_CLIENT_TIME = 4.0
_MOST_CLIENTS = 32
_ACCEPT_RETRY = 0.5


class Feed(NamedTuple):
    run: Callable[[_Send], Awaitable[None]]


@contextmanager
def claim_socket(path: Path) -> Iterator[socket.socket]:
    """Listen, for our own user and root only. A socket left by a dead router is replaced."""
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_socket():
                _refuse_if_alive(path)
                path.unlink()
            umask = os.umask(0o177)
            try:
                listener.bind(str(path))
            finally:
                os.umask(umask)
            listener.listen(128)
        except OSError as error:
            problem = error.strerror or error
            raise Failure(f"cannot listen on {path}: {problem}; set control.socket") from None
        try:
            yield listener
        finally:
            with suppress(OSError):
                path.unlink()


def _refuse_if_alive(path: Path) -> None:
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        try:
            probe.connect(str(path))
        except ConnectionRefusedError:
            return
        except BlockingIOError:
            pass
    raise Failure(f"a router is already running on {path}: stop it, or set another control.socket")


async def answer(
    request: bytes,
    commands: Commands,
    send: _Send | None = None,
    follow: Callable[[Feed], Awaitable[None]] | None = None,
) -> bytearray:
    """A long answer goes to `send` in parts, so that its client sees progress. Returns the rest."""
    try:
        result = await _execute(request, commands)
    except Failure as error:
        return await encode({"error": str(error), "status": error.exit_status}, send) + b"\n"
    if isinstance(result, Feed) and follow:
        await follow(result)
        return bytearray()
    return await encode({"result": result}, send) + b"\n"


async def _execute(request: bytes, commands: Commands) -> object:
    try:
        ((command, argument),) = json.loads(request).items()
        execute = commands[command]
    except (ValueError, AttributeError, KeyError, RecursionError):
        raise BadInput(f"a request is a JSON object with one of: {', '.join(commands)}") from None
    return await execute(argument)


async def serve_control(
    listener: socket.socket,
    commands: Commands,
    task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED,
) -> None:
    clients: dict[trio.CancelScope, None] = {}

    async def serve(stream: trio.SocketStream) -> None:
        scope = trio.move_on_after(_CLIENT_TIME)
        with stream.socket, scope, suppress(trio.BrokenResourceError):
            clients[scope] = None
            # Stalled clients must not keep out a new one. One that waits for us is not stalled.
            stalled = [each for each in clients if each.deadline < inf]
            if len(stalled) > _MOST_CLIENTS:
                del clients[stalled[0]]
                stalled[0].cancel()
            request = await _read_line(stream)
            send = partial(_send, stream, _ClientClock(scope))
            await send(await answer(request, commands, send, partial(_follow, stream)))
        clients.pop(scope, None)

    acceptor = trio.SocketListener(trio.socket.from_stdlib_socket(listener.dup()))
    logged: set[int | None] = set()
    async with acceptor, trio.open_nursery() as nursery:
        task_status.started()
        while True:
            try:
                nursery.start_soon(serve, await acceptor.accept())
            except OSError as error:  # out of descriptors or memory; the client stays queued
                if error.errno not in logged:
                    logged.add(error.errno)
                    log.warning("cannot accept a control client: %s; will retry", error.strerror)
                await trio.sleep(_ACCEPT_RETRY)


class _ClientClock:
    """The scope's time runs only inside `with`: the time that we take is not the client's."""

    def __init__(self, scope: trio.CancelScope) -> None:
        self._scope = scope
        self.__exit__()

    def __enter__(self) -> None:
        self._scope.deadline = trio.current_time() + self._left

    def __exit__(self, *exception: object) -> None:
        self._left: float = self._scope.deadline - trio.current_time()
        self._scope.deadline = inf


async def _send(stream: trio.SocketStream, clock: _ClientClock, part: bytearray) -> None:
    with clock:
        await stream.send_all(part)


async def _follow(stream: trio.SocketStream, feed: Feed) -> None:
    """The client may take its time here, as a script that acts on each event does."""

    async def run() -> None:
        with suppress(trio.BrokenResourceError):
            await stream.send_all(b'{"result": null}\n')
            await feed.run(stream.send_all)
        nursery.cancel_scope.cancel()

    async with trio.open_nursery() as nursery:
        nursery.start_soon(run)
        with suppress(trio.BrokenResourceError):
            await stream.receive_some(1)
        nursery.cancel_scope.cancel()


async def _read_line(stream: trio.SocketStream) -> bytes:
    received = b""
    while b"\n" not in received and len(received) < _LONGEST_REQUEST:
        chunk = await stream.receive_some(_LONGEST_REQUEST)
        if not chunk:
            break
        received += chunk
    return received.partition(b"\n")[0]
