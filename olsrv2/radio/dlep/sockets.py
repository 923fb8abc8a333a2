"""Sockets towards a modem, with the TTL of RFC 5082, and TLS on top where it is configured."""

import os
import socket
from pathlib import Path

import trio

from olsrv2.config.schema import InterfaceSection
from olsrv2.errors import BadInput
from olsrv2.files.text import read_text
from olsrv2.radio.dlep.wire import TTL, ConnectionPoint
from rfc5444.address import IPV4, Address, family_of, format_octets
from rfc5444.linux.interfaces import read_interfaces
from rfc5444.linux.netlink import FAMILIES

_SECONDS_TO_CONNECT = 3.0
_SECONDS_FOR_TLS = 5.0
_LARGEST_AUTHORITY = 1024 * 1024
_IP_MINTTL, _IPV6_MINHOPCOUNT = 21, 73  # not in Python's socket module


class NoConnection(Exception):
    """The text follows "the modem"."""


async def addresses_of(interface: str) -> list[Address]:
    """As they are now. Raises `OSError`."""
    found = await read_interfaces()
    return [address for each in found if each.name == interface for address in each.addresses]


def open_socket(family: int, kind: int, interface: str | None) -> trio.socket.SocketType:
    sock = trio.socket.socket(FAMILIES[family], kind)
    try:
        if interface:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, os.fsencode(interface))
        if family == IPV4:  # RFC 8175 §3
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, TTL)
        else:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, TTL)
    except OSError:
        sock.close()
        raise
    return sock


async def connect(
    point: ConnectionPoint, interface: str | None, section: InterfaceSection
) -> trio.abc.Stream:
    """Through `interface`, or by ordinary routing without one. Raises `NoConnection`."""
    if point.tls and not section.dlep_authority:
        raise NoConnection("wants TLS, and dlep_authority is not set")
    try:
        stream = await _connect_tcp(point, interface, section.dlep_strict_ttl)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise NoConnection(f"cannot be reached: {reason}") from None
    except trio.TooSlowError:
        strictly = f" with a TTL of {TTL}" if section.dlep_strict_ttl else ""
        raise NoConnection(f"does not answer{strictly}") from None
    # Whatever the offer says: anyone can forge one, so it must not be able to turn TLS off.
    if not section.dlep_authority:
        return stream
    name = section.dlep_certificate_name or format_octets(point.address)
    try:
        return await _start_tls(stream, section.dlep_authority, name)
    except BaseException:
        stream.socket.close()
        raise


async def _connect_tcp(
    point: ConnectionPoint, interface: str | None, strict_ttl: bool
) -> trio.SocketStream:
    family = family_of(point.address)
    sock = open_socket(family, socket.SOCK_STREAM, interface)
    try:
        # RFC 8175 §12.1. The kernel drops such segments, so the session times out.
        if strict_ttl and family == IPV4:
            sock.setsockopt(socket.IPPROTO_IP, _IP_MINTTL, TTL)
        elif strict_ttl:
            sock.setsockopt(socket.IPPROTO_IPV6, _IPV6_MINHOPCOUNT, TTL)
        with trio.fail_after(_SECONDS_TO_CONNECT):
            await sock.connect((format_octets(point.address), point.port))
        return trio.SocketStream(sock)
    except BaseException:
        sock.close()
        raise


async def _start_tls(stream: trio.SocketStream, authority: Path, name: str) -> trio.abc.Stream:
    import ssl  # here, as most modems have no TLS

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # it trusts none of the system's authorities
    try:
        text = read_text(authority, _LARGEST_AUTHORITY)
        # Only the comments between certificates can be anything but ASCII.
        context.load_verify_locations(cadata=text.encode("ascii", "replace").decode())
    except BadInput as error:
        raise NoConnection(f"cannot be verified with {error}") from None
    except (ssl.SSLError, ValueError):
        raise NoConnection(f"cannot be verified: {authority} holds no PEM certificate") from None
    # A message says how long it is, so a close without TLS's own farewell can hide nothing.
    secured = trio.SSLStream(stream, context, server_hostname=name, https_compatible=True)
    try:
        with trio.fail_after(_SECONDS_FOR_TLS):
            await secured.do_handshake()
    except trio.TooSlowError:
        raise NoConnection("does not answer to TLS") from None
    except trio.BrokenResourceError as error:
        cause = error.__cause__
        problem = getattr(cause, "verify_message", None) or getattr(cause, "reason", None)
        raise NoConnection(f"failed TLS: {problem or 'it closed the connection'}") from None
    return secured
