"""Routers that run NHDP and nothing above or below it."""

from nhdp import Interface, Nhdp
from rfc5444 import Multiplexer, format_address
from tests.mesh import RADIO


class NhdpRouter:
    """Stands in for `Router` in a `Mesh`."""

    def __init__(self, config, timeline, transmit, on_routes, store):
        self.config = config
        self.timeline = timeline
        self.multiplexer = Multiplexer(timeline, transmit)
        self.nhdp = Nhdp(self.multiplexer, config.router)

    def set_interfaces(self, system):
        sections = {section.name: section for section in self.config.interface}
        usual = self.config.interface[0]
        self.nhdp.set_interfaces(
            [
                Interface(
                    each.name,
                    each.addresses,
                    each.running and not each.loopback,
                    sections.get(each.name, usual),
                    usual.max_packet_size,
                )
                for each in system
            ]
        )


def add_alone(mesh, interfaces=None, **tables):
    node = mesh.add(interfaces, start=False, security={"mode": "off"}, **tables)
    node.router_class = NhdpRouter
    node.start()
    return node


def texts(addresses):
    return {format_address(address) for address in addresses}


def link_set(node, interface=RADIO, family=4):
    """The status of each link, by its addresses with spaces between."""
    links = node.neighborhood(family).interfaces[interface].links
    return {" ".join(sorted(texts(link.addresses))): link.status.name for link in links}


def neighbor_set(node, family=4):
    """Whether each neighbour is symmetric, by its addresses with spaces between."""
    neighbors = node.neighborhood(family).neighbors
    return {" ".join(sorted(texts(each.addresses))): each.symmetric for each in neighbors}


def two_hops(node, family=4):
    return texts(a for link in node.neighborhood(family).links() for a in link.two_hops)


def lost_neighbors(node, family=4):
    return texts(node.neighborhood(family).lost_neighbors.current())
