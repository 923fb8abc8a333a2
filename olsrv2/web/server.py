"""HTTP for clients that nobody vouches for: one GET or HEAD a connection, within limits."""

import logging
import re
import socket
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from email.utils import formatdate
from http import HTTPStatus
from typing import NamedTuple, TypeAlias

import h11
import trio

from olsrv2.errors import Failure
from olsrv2.web.hosts import AllowedHosts, host_of

log = logging.getLogger(__name__)

MOST_CLIENTS = 16
LONGEST_REQUEST = 8192
STALL_TIME = 4.0
"""For the whole request, and for each part of the reply."""
_SENDING_TIME = 120.0
_PART = 8192
_ACCEPT_GAP = 0.005  # bounds the share of the router's thread that a flood can take
_LINGER = 1.0
_IP_FREEBIND = 15  # linux/in.h; it holds for IPv6 sockets too
_ABSOLUTE_FORM = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*)://([^/?#]*)/?(.*)")


class Reply(NamedTuple):
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK
    gzipped: bytes | None = None
    policy: str = "default-src 'none'"
    """The Content-Security-Policy."""


Responder: TypeAlias = Callable[[str], Awaitable[Reply]]
"""Takes the path and query of the request's target."""


def refusal(status: HTTPStatus, words: str) -> Reply:
    return Reply(f"{words}\n".encode(), status=status)


def listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
        try:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            # The address may be that of an interface which is yet to appear.
            listener.setsockopt(socket.IPPROTO_IP, _IP_FREEBIND, 1)
            listener.bind((host, port))
            listener.listen(4 * MOST_CLIENTS)
        except OSError:
            listener.close()
            raise
    except OSError as error:
        raise Failure(
            f"cannot listen on {host}, port {port}: {error.strerror}; change control.http"
        ) from None
    return listener


class HttpServer:
    def __init__(self, respond: Responder, hosts: Iterable[str] = ()) -> None:
        self._hosts = AllowedHosts(hosts)
        self._respond = respond
        self._clients: dict[trio.CancelScope, bool] = {}
        """The oldest first, each with whether it is waiting for us rather than we for it."""
        self._faults: set[type] = set()

    async def run(
        self, sock: socket.socket, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED
    ) -> None:
        listener = trio.SocketListener(trio.socket.from_stdlib_socket(sock.dup()))
        async with listener, trio.open_nursery() as nursery:
            task_status.started()
            while True:
                await trio.sleep(_ACCEPT_GAP)
                try:
                    stream = await listener.accept()
                except OSError:  # out of descriptors or memory
                    await trio.sleep(1)
                    continue
                if self._make_room():
                    scope = trio.CancelScope()
                    self._clients[scope] = False
                    nursery.start_soon(self._serve, stream, scope)
                else:
                    stream.socket.close()

    def _make_room(self) -> bool:
        """Stalled clients must not keep out a new one."""
        if len(self._clients) < MOST_CLIENTS:
            return True
        slowest = next((scope for scope, waits in self._clients.items() if not waits), None)
        if slowest:
            del self._clients[slowest]
            slowest.cancel()
        return slowest is not None

    async def _serve(self, stream: trio.SocketStream, scope: trio.CancelScope) -> None:
        try:
            with scope, suppress(trio.BrokenResourceError, trio.TooSlowError):
                await self._converse(stream, scope)
        except Exception as error:  # no client is worth the router
            self._note(error)
        finally:
            self._clients.pop(scope, None)
            stream.socket.close()

    async def _converse(self, stream: trio.SocketStream, scope: trio.CancelScope) -> None:
        connection = h11.Connection(h11.SERVER, max_incomplete_event_size=LONGEST_REQUEST - 1)
        request = None
        try:
            request = await _read_request(stream, connection)
        except h11.RemoteProtocolError as error:
            status = HTTPStatus(error.error_status_hint)
            reply = refusal(status, status.phrase)
        else:
            if request is None or scope not in self._clients:
                return
            self._clients[scope] = True
            reply = await self._reply_to(request)
            self._clients[scope] = False
        with trio.fail_after(_SENDING_TIME):
            await _send(stream, connection, request, reply)
        # Closing with input unread would reset the connection, and lose the reply.
        await stream.send_eof()
        with trio.move_on_after(_LINGER):
            for _ in range(8):
                if not await stream.receive_some(_PART):
                    break

    async def _reply_to(self, request: h11.Request) -> Reply:
        if request.method not in (b"GET", b"HEAD"):
            return refusal(HTTPStatus.METHOD_NOT_ALLOWED, "This service is read-only.")
        target = request.target.decode("latin-1")
        authority = dict(request.headers).get(b"host", b"").decode("latin-1")
        if authority and not (authority.isascii() and host_of(authority)):  # RFC 9112 §3.2
            return refusal(HTTPStatus.BAD_REQUEST, "Write the Host header as HOST or HOST:PORT.")
        if absolute := _ABSOLUTE_FORM.fullmatch(target):  # RFC 9112 §3.2.2: it outranks Host
            scheme, authority, rest = absolute.groups()
            target = f"/{rest}"
            if scheme.lower() != "http":
                return refusal(HTTPStatus.MISDIRECTED_REQUEST, "This service has only http://.")
            if host_of(authority) is None:
                return refusal(HTTPStatus.BAD_REQUEST, "Write the target as http://HOST:PORT/PATH.")
        if authority not in self._hosts:
            return refusal(
                HTTPStatus.MISDIRECTED_REQUEST,
                "This host name is not in control.http_hosts: add it, or use the IP address.",
            )
        try:
            return await self._respond(target)
        except Exception as error:
            self._note(error)
            return refusal(HTTPStatus.INTERNAL_SERVER_ERROR, "See the router's log.")

    def _note(self, error: Exception) -> None:
        """Once for each kind: a client can repeat its request for ever."""
        if type(error) not in self._faults:
            self._faults.add(type(error))
            log.error("HTTP: %s", error if isinstance(error, Failure) else repr(error))


async def _read_request(
    stream: trio.SocketStream, connection: h11.Connection
) -> h11.Request | None:
    room = LONGEST_REQUEST
    with trio.fail_after(STALL_TIME):
        while (event := connection.next_event()) is h11.NEED_DATA:
            data = await stream.receive_some(max(room, 1))
            room -= len(data)
            connection.receive_data(bytes(data))
    return event if isinstance(event, h11.Request) else None


def _takes_gzip(request: h11.Request) -> bool:
    offers = b",".join(value for name, value in request.headers if name == b"accept-encoding")
    return any(
        re.fullmatch(rb"gzip(;q=(1|0\.0*[1-9])[.\d]*)?", offer)
        for offer in offers.lower().replace(b" ", b"").split(b",")
    )


async def _send(
    stream: trio.SocketStream, connection: h11.Connection, request: h11.Request | None, reply: Reply
) -> None:
    headers = {
        "Date": formatdate(usegmt=True),  # RFC 9110 §6.6.1
        "Content-Type": reply.content_type,
        "Content-Security-Policy": reply.policy,
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-store",
        "Allow": "GET, HEAD",
        "Connection": "close",
    }
    body = reply.body
    if reply.gzipped and request and _takes_gzip(request):
        body, headers["Content-Encoding"] = reply.gzipped, "gzip"
    headers["Content-Length"] = str(len(body))
    head = h11.Response(
        status_code=reply.status, reason=reply.status.phrase, headers=list(headers.items())
    )
    with trio.fail_after(STALL_TIME):
        await stream.send_all(connection.send(head))
    if request is None or request.method != b"HEAD":
        for start in range(0, len(body), _PART):
            with trio.fail_after(STALL_TIME):
                await stream.send_all(connection.send(h11.Data(body[start : start + _PART])))
