"""Wi-Fi probes on real sockets. `make wifi` shows what they do to a real driver's rates."""

import socket
from contextlib import closing

import pytest

from olsrv2.lab import Mesh, ring
from olsrv2.radio.wifi.probes import ProbeSockets
from rfc5444 import parse_address


@pytest.mark.parametrize("family", [4, 6])
def test_a_probe_takes_the_direct_link_and_the_far_kernel_answers(lab, family):
    mesh = Mesh(lab, ring(3))
    near, far = mesh.nodes[1], mesh.address(3) if family == 4 else mesh.radios[3].link_local()
    near.add_route(f"{mesh.address(3)}/32", "radio0", gateway=mesh.address(2), flags=4)  # onlink
    mesh.nodes[3].add_route(f"{mesh.address(1)}/32", "radio0")
    mesh.cut(1, 2)  # so nothing that follows the route arrives
    if family == 4:
        answers = near.open_socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP)
        port_unreachable = bytes((3, 3))
    else:
        answers = near.open_socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6)
        port_unreachable = bytes((1, 4))
    answers.settimeout(30)

    with closing(ProbeSockets("radio0")) as sockets:
        near.namespace.call(lambda: sockets.send(parse_address(far)))
        while True:
            answer, sender = answers.recvfrom(2048)
            if answer[20 if family == 4 else 0 :].startswith(port_unreachable):
                break

    assert sender[0] == far
    assert len(answer) > 200
    # The answer quotes the probe's header. Linux gives DSCP 48 (CS6) to Wi-Fi's voice queue.
    dscp = answer[29] >> 2 if family == 4 else int.from_bytes(answer[8:10]) >> 6 & 63
    assert dscp == 48
