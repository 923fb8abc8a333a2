"""Real programs in network namespaces, joined by radio channels with hidden nodes.

Nothing here has a global name: a namespace lives only while this process holds it, and every
program dies with this process. So labs run side by side, and none outlives its owner.
"""

from olsrv2.lab.capture import Capture, Datagram
from olsrv2.lab.daemon import Daemon
from olsrv2.lab.mesh import Mesh, chain, ring
from olsrv2.lab.modem import Modem
from olsrv2.lab.node import KernelRoute, Node
from olsrv2.lab.privilege import NamespacesUnavailable, require_namespaces
from olsrv2.lab.probe import ping
from olsrv2.lab.program import Program
from olsrv2.lab.radio import Channel, Radio
from olsrv2.lab.testbed import Lab
from olsrv2.lab.traffic import Traffic
from olsrv2.lab.waiting import TimedOut, wait_until

__all__ = [
    "Capture",
    "Channel",
    "Daemon",
    "Datagram",
    "KernelRoute",
    "Lab",
    "Mesh",
    "Modem",
    "NamespacesUnavailable",
    "Node",
    "Program",
    "Radio",
    "TimedOut",
    "Traffic",
    "chain",
    "ping",
    "require_namespaces",
    "ring",
    "wait_until",
]
