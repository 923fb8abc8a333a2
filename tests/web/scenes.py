"""Meshes on virtual time for an operator to look at."""

from olsrv2.reports.events import RecentEvents
from olsrv2.reports.status import SOURCES
from rfc5444.address import IPV4, IPV6
from tests.defence.rig import avoided, proven_mesh, stop_relaying
from tests.mesh import Mesh

SECRET = "correct horse battery staple 4711"
OTHER_SECRET = "an altogether different secret 42"
MARKUP = "<img src=x onerror=alert(1)>\x1b[2J"
MARKUP_RADIO = '<b>"x\\'


def key(text=SECRET, key_id="k1", **more):
    return {"key": [{"id": key_id, "text": text, **more}]}


def spellings(secret):
    """How a key could leak."""
    return [secret, secret.encode().hex(), secret.encode().hex().upper(), secret.encode().hex(":")]


def source_of(node):
    events = RecentEvents(node.router)
    return lambda what: events.report() if what == "events" else SOURCES[what](node.router)


def kite(**options):
    """Router 1 reaches 4, a gateway, by 2 and 3, and 5 hears 1 and 2.

    Into router n every link costs 16 n, so the two directions of a link differ.
    """
    mesh = Mesh(security=key())
    for number in range(1, 6):
        networks = [{"prefix": "0.0.0.0/0", "metric": 7}, {"prefix": "192.168.0.0/16"}]
        network = {4: networks, 3: [{"prefix": "192.168.7.0/24"}]}.get(number, [])
        mesh.add(router={"metric": 16 * number}, network=network, **options)
    for one, other in ((1, 2), (2, 3), (3, 4), (1, 5), (5, 2)):
        mesh.join(mesh.nodes[one - 1], mesh.nodes[other - 1])
    mesh.run(10)
    return mesh


def troubled():
    """Router 1, with markup for names, has one sound neighbour and three others."""
    mesh = Mesh(security=key(key_id=MARKUP))
    us = mesh.add({MARKUP_RADIO: ["10.0.0.1", "fd00::1", "fe80::1"]})
    both = {"families": (IPV4, IPV6)}
    sound, deaf = mesh.add(**both), mesh.add(**both)
    stranger = mesh.add(security=key(OTHER_SECRET, "</script><i>"), **both)
    impostor = mesh.add(security=key(OTHER_SECRET, MARKUP), **both)
    for node in (sound, stranger, impostor):
        mesh.join(us, node)
    mesh.join(deaf, us, both_ways=False)
    mesh.join(sound, mesh.add(**both))
    mesh.run(10)
    return mesh


def black_hole(ratings="avoid"):
    """A ring of four with both defences, in which router 2, with markup for a name, relays nothing.

    Router 1 has found that out.
    """
    mesh = proven_mesh(security={"ratings": ratings})
    us, hole, *_ = mesh.ring(4, start=False)
    hole.name = MARKUP
    mesh.certify(hole)
    for node in mesh.nodes:
        node.start()
    stop_relaying(hole)
    mesh.run_until(lambda: (us.name, MARKUP) in avoided(mesh), within=180)
    return mesh
