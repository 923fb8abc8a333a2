"""A peer that lays out and signs by RFC 7182 and 7183 without our code, and a guarded router."""

import hmac
from random import Random

from cryptography.hazmat.primitives.ciphers.algorithms import AES
from cryptography.hazmat.primitives.cmac import CMAC

from rfc5444 import Multiplexer, Timeline
from security import Key, Policy, SecurityLayer

HELLO, TC = 0, 1
NOW = 1_800_000_000
SECRET = bytes(range(32))
OTHER_SECRET = bytes(range(100, 132))
KEY = Key(SECRET, b"k1")
OURS, THEIRS = bytes([10, 0, 0, 1]), bytes([10, 0, 0, 2])

# RFC 7182 tables 10 and 11
FUNCTIONS = {
    "hmac-sha224": b"\2\3",
    "hmac-sha256": b"\3\3",
    "hmac-sha384": b"\4\3",
    "hmac-sha512": b"\5\3",
    "aes-cmac": b"\0\5",
}


def block(octets):
    return len(octets).to_bytes(2) + octets


def tlv(kind, ext, value):
    if len(value) > 255:
        return bytes((kind, 0x98, ext)) + block(value)
    return bytes((kind, 0x90, ext, len(value))) + value


def stamp(seconds=NOW):
    return tlv(6, 1, seconds.to_bytes(4))


def message(kind, tlvs=b"", *, number=1, hops=(255, 0), listed=9):
    fields = THEIRS + bytes(hops) + (b"" if number is None else number.to_bytes(2))
    rest = fields + block(tlvs) + bytes([1, 0, 10, 0, 0, listed, 0, 0])
    return bytes((kind, 0xE3 if number is None else 0xF3)) + (4 + len(rest)).to_bytes(2) + rest


def icv_over(
    content, source, *, secret=SECRET, id=b"k1", algorithm="hmac-sha256", length=16, oonf=False
):
    selector = FUNCTIONS[algorithm] + bytes([len(id)]) + id
    covered = selector + content
    if source:
        covered = (b"" if oonf else bytes([len(source)])) + source + covered
    if algorithm == "aes-cmac":
        context = CMAC(AES(secret))
        context.update(covered)
        digest = context.finalize()
    else:
        digest = hmac.digest(secret, covered, algorithm.removeprefix("hmac-"))
    return tlv(5, 2 if source else 1, selector + digest[:length])


def icv(kind, tlvs=None, *, number=1, listed=9, source=THEIRS, **key):
    tlvs = stamp() if tlvs is None else tlvs
    content = message(kind, tlvs, number=number, hops=(0, 0), listed=listed)
    return icv_over(content, source if kind == HELLO else None, **key)


def signed(kind, tlvs=None, *, number=1, hops=(255, 0), listed=9, **key):
    tlvs = stamp() if tlvs is None else tlvs
    tlvs += icv(kind, tlvs, number=number, listed=listed, **key)
    return message(kind, tlvs, number=number, hops=hops, listed=listed)


def host(octets):
    return octets + bytes([8 * len(octets)])


class Guarded:
    def __init__(self, keys=(KEY,), **policy):
        self.timeline = Timeline(Random(1), wall=NOW)
        self.sent = []
        self.timestamps = []
        self.observed = []
        self.mux = Multiplexer(self.timeline, lambda port, data: self.sent.append(data))
        self.layer = self.mux.guard = SecurityLayer(self.timeline, Policy(keys=keys, **policy))
        self.port = self.mux.open_port("radio", host(OURS))
        self.mux.packet_observers.append(self.observed.append)
        for kind in (HELLO, TC):
            self.mux.register(kind, lambda raw, arrival, at: self.timestamps.append(at))

    def set_clock(self, wall):
        self.timeline.advance(self.timeline.now + 1, wall)

    def verdict(self, octets, source=THEIRS, header=b"\0", port=None):
        """Hear one message: "accepted", or why not."""
        reasons = self.mux.refusals.by_reason
        before = reasons.copy(), len(self.timestamps), len(self.observed)
        self.mux.receive(port or self.port, host(source), header + octets)
        (verdict,) = (reasons - before[0]) or ["accepted"]
        passed = verdict == "accepted"
        assert (len(self.timestamps), len(self.observed)) == (
            before[1] + passed,
            before[2] + passed,
        )
        return verdict

    @property
    def detail(self):
        return self.mux.refusals.sources()[-1].detail

    def packet_for(self, octets):
        self.mux.send(self.port, octets)
        self.set_clock(self.timeline.wall)
        return self.sent.pop() if self.sent else None
