"""An imported host route whose address is another router's."""

import pytest

from olsrv2.protocol.local import AttachedNetwork
from rfc5444 import parse_address
from rfc5444.address import IPV4, IPV6
from tests.field.watching import all_routed, duplicates
from tests.mesh import Mesh


def import_routes(node, *prefixes):
    node.router.set_imported(dict.fromkeys(prefixes, AttachedNetwork(1, 1)))


@pytest.mark.parametrize("family", [IPV4, IPV6])
@pytest.mark.parametrize("owner", [2, 3, 4])
@pytest.mark.parametrize("when", ["before", "after"])
def test_it_gives_way_for_as_long_as_that_router_is_in_the_mesh(family, owner, when):
    mesh = Mesh()
    nodes = mesh.chain(5, families=[family])
    importer, address = nodes[1], nodes[owner].address
    printer = parse_address("10.7.0.1" if family == IPV4 else "fd07::1")
    mesh.run(10 if when == "after" else 0)
    import_routes(importer, address, printer)
    mesh.run(10)

    announced = []
    mesh.after_step.append(lambda _: announced.append(importer.instance(family).local.networks))
    mesh.run(25)
    assert all(networks.keys() == {printer} for networks in announced)
    assert all(a.route(b) for a in nodes for b in nodes if a is not b)
    assert not any(map(duplicates, nodes))

    nodes[owner].stop()
    mesh.run(30)
    assert nodes[0].routes[address].attached


def test_a_configured_network_does_not_give_way():
    mesh = Mesh()
    a, b = mesh.chain(2)
    a.configure(network=[{"prefix": "10.0.0.2/32"}])
    import_routes(a, b.address)
    mesh.run(10)
    assert duplicates(a) and not all_routed([a, b])


def test_two_gateways_to_one_host_both_go_on_announcing_it():
    mesh = Mesh()
    a, _, c = mesh.chain(3)
    host = parse_address("10.7.0.1")
    for node in (a, c):
        import_routes(node, host)
    mesh.run(20)
    assert host in a.instance().local.networks and host in c.instance().local.networks
