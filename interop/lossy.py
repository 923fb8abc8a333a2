"""A link that loses frames, for kernels without netem: a repeater that skips some."""

import random
import select
import socket
import threading
from contextlib import contextmanager

ETH_P_ALL = 3


@contextmanager
def lossy_link(mesh, a, b, loss):
    """Joins two nodes that do not otherwise hear each other."""
    repeater = mesh.lab.node(f"between{a}and{b}")
    sockets = []
    for end in (a, b):
        radio = mesh.channel.attach(repeater, name=f"to{end}")
        mesh.channel.join(mesh.radios[end], radio)
        sockets.append(repeater.open_socket(socket.AF_PACKET, socket.SOCK_RAW))
        sockets[-1].bind((radio.name, ETH_P_ALL))
    done = threading.Event()
    thread = threading.Thread(target=_repeat, args=(sockets, loss, done))
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _repeat(sockets, loss, done):
    # Losses are evenly spread over each kind of frame, so a minute's sample shows the true rate.
    owed = {}
    start = random.Random(0)
    while not done.is_set():
        for sock in select.select(sockets, [], [], 0.1)[0]:
            frame = sock.recv(65536)
            kind = (sock, frame[:14])
            owed[kind] = owed.get(kind, start.random()) + loss
            if owed[kind] >= 1:
                owed[kind] -= 1
            else:
                sockets[sock is sockets[0]].send(frame)
