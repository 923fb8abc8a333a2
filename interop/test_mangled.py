"""Whatever arrives, the daemon goes on. The `lab` fixture also fails on a logged traceback."""

import random
from dataclasses import replace

import pytest

from interop import rfc_sender
from interop.peer import Peer
from olsrv2.lab import Mesh

BATCHES, BATCH_SIZE = 60, 25  # A batch fits the socket's buffer, so every datagram is read.


def mangle(octets, rng):
    octets = bytearray(octets)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(octets) + 1)
        octets[at : at + rng.choice([0, 1, 1, 1, 2, 100])] = rng.randbytes(rng.choice([0, 1, 1, 2]))
    return bytes(octets)


def mangled_packet(peer, message, rng):
    return mangle(rfc_sender.packet(peer.secure(message)), rng)


def signed_nonsense(peer, message, rng):
    if rng.random() < 0.3:
        stray = rfc_sender.tlv(rng.choice([0, 1, 7, 8]), rng.randbytes(rng.randrange(4)))
        message = replace(message, tlvs=(*rng.sample(message.tlvs, 1), stray))
    else:
        message = replace(message, address_blocks=mangle(message.address_blocks, rng))
    return rfc_sender.packet(peer.secure(message))


@pytest.mark.parametrize(
    ("spoil", "reasons"),
    [
        (mangled_packet, {"malformed", "wrong-key"}),
        (signed_nonsense, {"malformed", "invalid-hello", "invalid-tc"}),
    ],
)
@pytest.mark.parametrize(("family", "network"), [(4, "192.168.1.0/24"), (6, "fd01::/48")])
def test_the_router_still_learns_after_spoilt_datagrams(lab, spoil, reasons, family, network):
    mesh = Mesh(lab, [(1, 2), (1, 3)], families=[family])
    router = mesh.start(1).wait_ready()
    noisy, honest = Peer(mesh, 2, family), Peer(mesh, 3, family)
    noisy.become_neighbor()

    rng = random.Random(family)
    for payload in (b"", b"\x00", b"\xff" * 1400, bytes(60_000)):
        noisy.send_octets(payload)
    for number in range(1, BATCHES * BATCH_SIZE):
        hello = replace(noisy.hello(), sequence_number=number)
        tc = noisy.tc(number, ansn=number, neighbors=[mesh.address(9, family)], networks=[network])
        noisy.send_octets(spoil(noisy, rng.choice([hello, tc]), rng))
        if number % BATCH_SIZE == 0:
            router.show("security")

    honest.become_neighbor()
    assert reasons <= set(+router.refusals())
    assert router.program.stop() == 0
