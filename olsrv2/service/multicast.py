"""Multicast forwarding on a real host: packet sockets for its links, and TUN for its programs."""

import errno
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import trio

from olsrv2.linux.packet_socket import OUTGOING, PacketSocket
from olsrv2.linux.tun import Tun
from olsrv2.multicast.frames import ELECTION, ETHERTYPES, Frame
from olsrv2.stack.router import Router
from rfc5444.address import IPV4, Address, family_of, host
from rfc5444.faults import Fault
from rfc5444.interface import SystemInterface
from rfc5444.timeline_service import TimelineService

_BATCH = 32  # then other tasks have their turn, so that no flood of data can hold up a HELLO
_RETRY = 5.0
_FAMILIES = {ethertype: family for family, ethertype in ETHERTYPES.items()}
_NO_RIGHT = (
    "Restart the router. It needs CAP_NET_RAW, AF_PACKET sockets and /dev/net/tun, which the unit "
    "from today's `olsrv2 unit` allows."
)
_FIXES = {
    **dict.fromkeys((errno.EPERM, errno.EACCES, errno.EAFNOSUPPORT), _NO_RIGHT),
    **dict.fromkeys((errno.ENOENT, errno.ENODEV), f"Run `modprobe tun`. {_NO_RIGHT}"),
}


class _Wanted(NamedTuple):
    """If any of this changes, the socket is opened afresh."""

    name: str
    interface_index: int
    ethertype: int
    groups: tuple[Address, ...]


class MulticastService:
    """It is the `Host` of the router's multicast part."""

    def __init__(self, router: Router, clock: TimelineService, nursery: trio.Nursery) -> None:
        self._router = router
        self._clock = clock
        self._nursery = nursery
        self._part = router.add_multicast(self)
        self._sockets: dict[tuple[str, int], tuple[_Wanted, PacketSocket]] = {}
        self._tun: Tun | None = None
        self._retry = router.timeline.timer(self.configure)

    def without_own_interface(self, system: Sequence[SystemInterface]) -> list[SystemInterface]:
        """A pattern in the configuration must not take the TUN interface for a radio."""
        return [each for each in system if not self._tun or each.index != self._tun.index]

    def configure(self) -> None:
        """Follow the router's configuration and interfaces. Call it within a step."""
        self._part.host_faults = []
        system, sources = self._router.system, self._sources()
        macs, kept = {}, set()
        for interface in system:
            wanted = list(self._wanted(interface, sources))
            try:
                opened = list(map(self._open, wanted))
            except OSError as error:
                self._note(f"no multicast is forwarded on {interface.name}", error)
            else:
                kept.update(wanted)
                if self._part.wants(interface):
                    macs[interface.name] = opened[0].mac
        self._part.attach(system, macs)
        for key in [key for key, (wanted, _) in self._sockets.items() if wanted not in kept]:
            self._sockets.pop(key)[1].close()
        try:
            self._keep_tun(sources)
        except OSError as error:
            self._note("this router's own programs cannot use multicast", error)

    def check_settings(self) -> None:
        """Others change them, as udev does a moment after an interface has appeared."""
        if self._tun:
            self._tun.relax_path_filter()

    def close(self) -> None:
        self._retry.cancel()
        self._part.attach(self._router.system, {})
        while self._sockets:
            self._sockets.popitem()[1][1].close()
        self._close_tun()

    def transmit(self, interface: str, ethertype: int, mac: bytes, data: bytes) -> bool:
        opened = self._sockets.get((interface, ethertype))
        return opened is not None and opened[1].send(mac, data)

    def deliver(self, group: Address, data: bytes) -> None:
        if self._tun:
            self._tun.deliver(group, data)

    def _note(self, what: str, error: OSError) -> None:
        advice = _FIXES.get(error.errno or 0, "The router keeps trying.")
        self._part.host_faults.append(Fault(f"{what}: {error.strerror}", advice))
        self._retry.set(self._router.timeline.now + _RETRY)

    def _sources(self) -> dict[int, Address]:
        """The address from which programs send, by family: the one that they use for unicast."""
        router = self._router
        present = {address for each in router.system for address in each.addresses}
        preferred = [*router.originators(), *(router.config.kernel.source or ())]
        return {family_of(address): address for address in preferred if address in present}

    def _wanted(self, interface: SystemInterface, sources: dict[int, Address]) -> Iterator[_Wanted]:
        settings, manet_groups = self._router.config.multicast, self._router.multiplexer.wire.groups
        on_it = partial(_Wanted, interface.name, interface.index)
        forwards, is_lan = self._part.wants(interface), interface.name in settings.interfaces
        if forwards and is_lan:
            yield on_it(ELECTION, ())
        for family in self._part.families:
            groups = tuple(group for group in settings.groups if family_of(group) == family)
            if forwards:
                yield on_it(
                    ETHERTYPES[family], groups if is_lan else (*groups, manet_groups[family])
                )
            # An IPv4 socket that is bound or connected ignores routes for multicast, and sends on
            # the interface that has its source address (net/ipv4/route.c).
            if family == IPV4 and (forwards or sources.get(IPV4) in interface.addresses):
                yield on_it(OUTGOING, groups)

    def _open(self, wanted: _Wanted) -> PacketSocket:
        key = wanted.name, wanted.ethertype
        if key in self._sockets and self._sockets[key][0] != wanted:
            self._sockets.pop(key)[1].close()
        if key not in self._sockets:
            self._sockets[key] = wanted, PacketSocket(*wanted)
            self._nursery.start_soon(self._read_frames, *self._sockets[key])
        return self._sockets[key][1]

    async def _read_frames(self, wanted: _Wanted, sock: PacketSocket) -> None:
        receive = self._receiver(wanted)
        while self._sockets.get((wanted.name, wanted.ethertype)) == (wanted, sock):
            with self._clock.step():
                for frame in sock.receive(_BATCH):
                    receive(frame)
            try:
                await sock.wait_readable()
            except trio.ClosedResourceError:
                return

    def _receiver(self, wanted: _Wanted) -> Callable[[Frame], None]:
        name, forwarder = wanted.name, self._part.forwarder
        if wanted.ethertype == ELECTION:
            return partial(self._part.receive_announcement, name)
        if wanted.ethertype == OUTGOING:
            return partial(forwarder.note_sent, name)
        family = _FAMILIES[wanted.ethertype]
        manet_group = self._router.multiplexer.wire.groups[family][:-1]
        source_at = 12 if family == IPV4 else 8
        group_at = source_at + family

        def receive(frame: Frame) -> None:
            if frame.data.startswith(manet_group, group_at):
                forwarder.note_sender(name, frame.sender, host(frame.data[source_at:group_at]))
            else:
                forwarder.receive(name, frame)

        return receive

    def _keep_tun(self, sources: dict[int, Address]) -> None:
        groups = self._part.forwarder.prefixes
        if not groups:
            self._close_tun()
            return
        if self._tun is None:
            self._tun = Tun()
            self._nursery.start_soon(self._read_own_datagrams, self._tun)
        self._tun.configure(groups, sources)

    def _close_tun(self) -> None:
        if self._tun:
            self._tun.close()
            self._tun = None

    async def _read_own_datagrams(self, tun: Tun) -> None:
        while tun is self._tun:
            with self._clock.step():
                try:
                    for data in tun.receive(_BATCH):
                        self._part.forwarder.originate(data)
                except OSError:  # someone has deleted the interface
                    self._close_tun()
                    self.configure()
            try:
                if tun is self._tun:
                    await tun.wait_readable()
            except trio.ClosedResourceError:
                return
