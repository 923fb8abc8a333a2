"""The interface through which this host's programs send and receive multicast (tuntap.rst).

The kernel would give a program every copy that the radio hears. So the groups are routed to a TUN
interface, where a program that names no interface then joins them and sends to them. The interface
lasts only while its file is open, so even a crash takes it away, with its routes.
"""

import errno
import fcntl
import os
import socket
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress

import trio

from olsrv2.linux import sysctl
from olsrv2.linux.fib import KernelRoute, Slot, addition, removal
from rfc5444.address import IPV6, Address, family_of, is_host
from rfc5444.linux import netlink
from rfc5444.linux.netlink import NetlinkMessage, attribute, pack_u32
from rfc5444.linux.sockets import join_group

_TUNSETIFF = 0x8004_54CA if os.uname().machine.startswith(("mips", "ppc")) else 0x4004_54CA
_IFF_UP, _IFF_TUN, _IFF_NO_PI = 0x0001, 0x0001, 0x1000
_RTM_NEWLINK, _IFLA_TXQLEN = 16, 13
_RTM_NEWADDR, _IFA_LOCAL, _RT_SCOPE_HOST = 20, 2, 254
# Even a loose rp_filter drops all that arrives on an interface without an address (fib_frontend.c).
_PLACEHOLDER = socket.inet_aton("127.66.21.1")
_QUEUE_LENGTH = 4096
# The kernel looks in the local table first, and has its own routes for IPv6 multicast there.
_LOCAL_TABLE, _RTPROT_STATIC, _PRIORITY = 255, 4, 1
_MOST_JOINED = 128
_opened_early: list[int] = []


def open_early() -> None:
    """For a router that is about to change its user. On some systems only root may open it."""
    with suppress(OSError):  # `Tun` tries again, and its failure is reported
        _opened_early.append(_open_device())


def _open_device() -> int:
    return os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)


class Tun:
    def __init__(self) -> None:
        """Raises `OSError`."""
        self._file = _opened_early.pop() if _opened_early else _open_device()
        try:
            request = struct.pack("16sH22x", b"smf%d", _IFF_TUN | _IFF_NO_PI)
            self.name = netlink.unpack_text(fcntl.ioctl(self._file, _TUNSETIFF, request))
            self.index = socket.if_nametoindex(self.name)
        except OSError:
            os.close(self._file)
            raise
        self._routes: list[KernelRoute] = []
        self._joined: dict[Address, socket.socket] = {}
        self._groups: Sequence[Address] = ()

    def close(self) -> None:
        self._leave_groups()
        trio.lowlevel.notify_closing(self._file)
        os.close(self._file)

    def configure(self, groups: Sequence[Address], sources: Mapping[int, Address]) -> None:
        """`sources` has the address from which programs send, by family. Raises `OSError`."""
        self._set_up(IPV6 in map(family_of, groups))
        routes = [self._route(group, sources.get(family_of(group))) for group in groups]
        requests = [
            *(removal(route) for route in self._routes if route not in routes),
            *(addition(route, replace=True) for route in routes),
        ]
        self._routes = routes
        if groups != self._groups:
            self._leave_groups()
            self._groups = groups
        for group in filter(is_host, groups):
            self._join(group)
        _execute(requests)

    def relax_path_filter(self) -> None:
        """The way back to a sender is by the radio, which a strict `rp_filter` does not allow.

        The greater of the interface's setting and the general one counts. So if that is on, the
        best that we can have is the loose mode, which only asks for some route to the sender.
        """
        is_on = sysctl.read("ipv4/conf/all/rp_filter") != "0"
        _set(f"ipv4/conf/{self.name}/rp_filter", "2" if is_on else "0")

    async def wait_readable(self) -> None:
        await trio.lowlevel.wait_readable(self._file)

    def receive(self, most: int) -> Iterator[bytes]:
        """Raises `OSError` if the interface has been deleted."""
        with suppress(BlockingIOError):
            for _ in range(most):
                yield os.read(self._file, 65_575)

    def deliver(self, group: Address, data: bytes) -> None:
        self._join(group)
        with suppress(OSError):  # someone has taken the interface down, and `configure` follows
            os.write(self._file, data)

    def _set_up(self, has_ipv6: bool) -> None:
        _set(f"ipv4/conf/{self.name}/accept_local", "1")  # for `Forwarder.note_sent`
        _set(f"ipv6/conf/{self.name}/addr_gen_mode", "1")  # it needs no link-local address
        _set(f"ipv6/conf/{self.name}/disable_ipv6", "0" if has_ipv6 else "1")
        self.relax_path_filter()
        link = struct.pack("=4xiII", self.index, _IFF_UP, _IFF_UP)
        queue = attribute(_IFLA_TXQLEN, pack_u32(_QUEUE_LENGTH))
        requests = [NetlinkMessage(_RTM_NEWLINK, 0, link + queue)]
        if not self._groups:  # only once, as every change of address leads back here
            address = struct.pack("=BBBBI", socket.AF_INET, 32, 0, _RT_SCOPE_HOST, self.index)
            address += attribute(_IFA_LOCAL, _PLACEHOLDER)
            flags = netlink.NLM_F_CREATE | netlink.NLM_F_REPLACE
            requests.append(NetlinkMessage(_RTM_NEWADDR, flags, address))
        _execute(requests)

    def _route(self, group: Address, source: Address | None) -> KernelRoute:
        slot = Slot(group, _LOCAL_TABLE, _PRIORITY)
        return KernelRoute(slot, _RTPROT_STATIC, self.index, None, source)

    def _join(self, group: Address) -> None:
        """A program that joined before this interface was made is no member on it. It still gets
        the group's datagrams if any socket is (IP_MULTICAST_ALL in ip(7)), and so we are."""
        if group in self._joined or len(self._joined) >= _MOST_JOINED:
            return
        with suppress(OSError):
            sock = socket.socket(netlink.FAMILIES[family_of(group)], socket.SOCK_DGRAM)
            self._joined[group] = sock
            join_group(sock, group, self.index)

    def _leave_groups(self) -> None:
        while self._joined:
            self._joined.popitem()[1].close()


def _set(path: str, value: str) -> None:
    if sysctl.read(path) not in (None, value):
        with suppress(OSError):  # as in a container, where the defaults usually do
            sysctl.write(path, value)


def _execute(requests: Sequence[NetlinkMessage]) -> None:
    with closing(netlink.Netlink()) as kernel:
        errors = kernel.execute(requests).values()
    if number := next((each for each in errors if each != errno.ESRCH), None):
        raise OSError(number, os.strerror(number))
