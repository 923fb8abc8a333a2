"""A node without the key that floods a lab's channel: python outsider.py RATE SECONDS SOURCE...

A third each is junk, forgeries and replays of what it hears. Half comes from the given sources,
which are real routers, and half from ever new ones. It prints how many packets it sent.
"""

import random
import socket
import struct
import sys
import time
from collections import deque
from ipaddress import ip_address

import rfc_sender

ETH_P_IP = 0x0800
ETHERNET = bytes.fromhex("01005e00006d 02ffffffffff 0800")
GROUP = bytes([224, 0, 0, 109])


def frame(source, payload):
    header = struct.pack("!BxH4xBBH4s4s", 0x45, 28 + len(payload), 1, 17, 0, source, GROUP)
    checksum = -int.from_bytes(header) % 0xFFFF
    udp = struct.pack("!HHHH", 269, 269, 8 + len(payload), 0)
    return ETHERNET + header[:10] + checksum.to_bytes(2) + header[12:] + udp + payload


def forgery(rng, routers):
    victim, other = rng.choice(routers), rng.choice(routers)
    message = rng.choice(
        [
            rfc_sender.hello(victim, [victim], other),
            rfc_sender.tc(victim, rng.getrandbits(16), ansn=rng.getrandbits(16)),
        ]
    ).plus(rfc_sender.timestamp(time.time()))
    return rfc_sender.packet(rfc_sender.sign(message, b"a guess", b"k1", victim))


def listen(sock, heard):
    while True:
        try:
            data = sock.recv(2048, socket.MSG_DONTWAIT)
        except BlockingIOError:
            return
        if data[30:34] == GROUP:
            heard.append(data[42:])


def flood(rate, seconds, routers):
    rng = random.Random(1)
    real = [ip_address(router).packed for router in routers]
    sock = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    sock.bind(("radio0", ETH_P_IP))
    sock.settimeout(10)
    heard = deque(maxlen=500)
    while not heard:
        sock.recv(1, socket.MSG_PEEK)
        sock.setblocking(True)
        listen(sock, heard)
        sock.settimeout(10)
    sock.setblocking(True)
    junk = [b"\0" + rng.randbytes(rng.randrange(1200)) for _ in range(500)]
    forged = [forgery(rng, routers) for _ in range(500)]
    start, sent = time.monotonic(), 0
    while (elapsed := time.monotonic() - start) < seconds:
        listen(sock, heard)
        for _ in range(min(int(elapsed * rate) - sent, 1000)):
            source = rng.choice(real) if sent % 2 else b"\x0b" + rng.randbytes(3)
            sock.send(frame(source, rng.choice((junk, forged, heard)[sent % 3])))
            sent += 1
        time.sleep(0.002)
    return sent


if __name__ == "__main__":
    print(flood(int(sys.argv[1]), float(sys.argv[2]), sys.argv[3:]))
