"""Routers on virtual time whose radios say what a test tells them to."""

from olsrv2.radio.source import SourceStatus, Station
from olsrv2.reports import status
from rfc5444.address import IPV4
from tests.mesh import RADIO, Mesh

DAT_54, DAT_1 = 40, 2152  # OONF's metrics for clean links of 54 and 1 Mbit/s


def mac(node):
    return bytes((2, 0, 0, 0, 0, node.mesh.nodes.index(node) + 1))


class Radio:
    def __init__(self, node, source="dlep"):
        self.node = node
        self.links = node.router.radios().open(
            RADIO, SourceStatus(source, "connected"), lambda: None
        )

    def __getattr__(self, name):
        def call(*arguments):
            self.node.catch_up()
            getattr(self.links, name)(*arguments)

        return call

    def hears(self, other, megabits, **more):
        rate = megabits and megabits * 1e6
        self.report([Station(mac(other), tuple(other.addresses()), rate, rate)._replace(**more)])


def radio_mesh(size=2, families=(IPV4,), **interface):
    """All hear each other. Returns the mesh and the radios, which have reported nothing yet."""
    mesh = Mesh(router={"metric": "dat"}, interface=[{"name": RADIO, "radio": "dlep"} | interface])
    nodes = [mesh.add(families=families) for _ in range(size)]
    for number, one in enumerate(nodes):
        for other in nodes[:number]:
            mesh.join(one, other)
    radios = [Radio(node) for node in nodes]
    mesh.run(20)
    return mesh, radios


def triangle():
    mesh, radios = radio_mesh(3)
    for radio in radios:
        for other in mesh.nodes:
            if other is not radio.node:
                radio.hears(other, 54)
    mesh.run(20)
    return mesh, radios


def neighbors(node):
    return status.neighbors(node.router)["neighbors"]


def in_metrics(node):
    return [each["in_metric"] for each in neighbors(node)]
