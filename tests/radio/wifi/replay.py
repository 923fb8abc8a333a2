"""A kernel that answers from what `interop/wifi/record.py` recorded on Linux 6.1."""

import errno
import json
import socket
import struct
from pathlib import Path

from rfc5444.linux import netlink
from rfc5444.linux.netlink import attribute, pack_u32, parse_attributes

RECORDINGS = {
    path.stem: json.loads(path.read_text())
    for path in sorted(Path(__file__).with_name("recordings").glob("*.json"))
}
FIRST, FAST, SLOW = (bytes((2, 0, 0, 0, 0, number)) for number in (1, 2, 3))

_GET_FAMILY, _GET_INTERFACE, _GET_STATION = 3, 5, 17
_STA_INFO = 21
_FIELDS = {"inactive": 1, "tx": 8, "rx_packets": 9, "tx_packets": 10, "retries": 11, "rx": 14}


def datagrams(texts):
    return list(map(bytes.fromhex, texts))


def message(kind, payload):
    return struct.pack("=IHHII", 16 + len(payload), kind, 0, 0, 0) + payload


class Kernel:
    def __init__(self, name, scene="used"):
        self.recording = RECORDINGS[name]
        self.error = {}
        """By command, the errno with which it fails."""
        self.changes = {}
        """By station, values in place of the recorded ones. Rates are in Mbit/s."""
        self.frames_per_poll = 2
        self.skip_once = None
        self.dumps = 0
        self.subscribers = []
        self.scene = scene

    def open(self, groups, protocol):
        assert (groups, protocol) == (0, netlink.GENERIC)
        return _Socket(self)

    def play(self, scene):
        self.scene = scene
        for subscriber in self.subscribers:
            subscriber.deliver(datagrams(self.recording[scene]["events"]))

    def overflow(self, scene):
        self.scene = scene
        for subscriber in self.subscribers:
            subscriber.deliver([b"overflow"])

    def answer(self, request):
        command = request[16]
        if command in self.error:
            return [message(netlink.NLMSG_ERROR, struct.pack("=i", -self.error[command]))]
        if command == _GET_FAMILY:
            return datagrams(RECORDINGS["mesh"]["family"])
        assert parse_attributes(request, 20) == {3: pack_u32(self.recording["index"])}
        if command == _GET_INTERFACE:
            return datagrams(self.recording["interface"])
        assert command == _GET_STATION
        self.dumps += 1
        recorded = b"".join(datagrams(self.recording[self.scene]["stations"]))
        answer = [b"".join(map(self._changed, netlink.parse_messages(recorded)))]
        self.skip_once = None
        return answer

    def _changed(self, recorded):
        if recorded.type == netlink.NLMSG_DONE:
            return message(recorded.type, recorded.payload)
        attributes = parse_attributes(recorded.payload, 4)
        if attributes[6] == self.skip_once:
            return b""
        info = parse_attributes(attributes[_STA_INFO], 0)
        for counter in (_FIELDS["rx_packets"], _FIELDS["tx_packets"]):
            info[counter] = pack_u32(self.dumps * self.frames_per_poll)
        for name, value in self.changes.get(attributes[6], {}).items():
            is_rate = name in ("rx", "tx")
            packed = attribute(5, pack_u32(round(value * 10))) if is_rate else pack_u32(value)
            info[_FIELDS[name]] = packed
        attributes[_STA_INFO] = _packed(info)
        return message(recorded.type, recorded.payload[:4] + _packed(attributes))


def _packed(attributes):
    return b"".join(attribute(*each) for each in attributes.items())


class _Socket(socket.socket):
    """Half of a socket pair, so that trio can wait for it."""

    def __init__(self, kernel):
        near, self._far = socket.socketpair(type=socket.SOCK_DGRAM)
        super().__init__(fileno=near.detach())
        self.setblocking(False)
        self._kernel = kernel

    def deliver(self, datagrams):
        for datagram in datagrams:
            self._far.send(datagram)

    def send(self, request):
        self.deliver(self._kernel.answer(request))

    def recv(self, size):
        if (data := super().recv(size)) == b"overflow":
            raise OSError(errno.ENOBUFS, "No buffer space available")
        return data

    def setsockopt(self, level, option, group):
        # In the recorded family, a group's number comes just before its name.
        assert attribute(2, pack_u32(group)).hex() + attribute(1, b"mlme\0").hex() in "".join(
            RECORDINGS["mesh"]["family"]
        )
        assert (level, option) == (270, 1)
        self._kernel.subscribers.append(self)

    def close(self):
        if self in self._kernel.subscribers:
            self._kernel.subscribers.remove(self)
        self._far.close()
        super().close()
