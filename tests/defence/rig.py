"""Meshes whose routers have certificates, and ways for one of them to misbehave."""

from functools import partial

from attrs import evolve
from cryptography.hazmat.primitives.asymmetric import ec

from olsrv2.stack.building import make_router
from rfc5444 import Tlv, decode_packet, encode_message, parse_address
from rfc5444.address import IPV4, is_link_local
from security.identity.certificates import Grant
from security.identity.credentials import Credentials
from security.identity.issuing import Issuer
from security.identity.signatures import encode_private_key
from tests.mesh import EPOCH, Mesh

HELLO, TC, CERTIFICATES, RATING = 0, 1, 225, 226
ICV, TIMESTAMP, SIGNATURE, REVOCATIONS, WATCHED = 5, 6, 230, 231, 232
LINK_CERTIFICATE, PROOF = 252, 253
WORST = 16_776_960


def key_number(number):
    return ec.derive_private_key(1000 + number, ec.SECP256R1())


class Shelf:
    der = None

    def load(self):
        return self.der

    def save(self, der):
        self.der = der


class CertifiedMesh(Mesh):
    def __init__(self, seed=0, security=(), **tables):
        super().__init__(seed, security=dict(security), **tables)
        self.issuer = Issuer("test mesh", key_number(0))
        self.authority = self.issuer.own_certificate(0)
        self._last_serial = 100

    def add(self, *arguments, start=True, certificate=(), **options):
        node = super().add(*arguments, start=False, **options)
        node.shelf = Shelf()
        node.router_class = partial(
            make_router, counters=type(node.store)(), revocations=node.shelf
        )
        self.certify(node, **dict(certificate))
        if start:
            node.start()
        return node

    def certify(self, node, networks=(), addresses=None, **dates):
        node.serial = self._last_serial = self._last_serial + 1
        node.key = key_number(node.serial)
        own = [address for address in node.addresses() if not is_link_local(address)]
        der = self.issuer.certify(
            node.key.public_key(),
            name=node.name,
            serial=node.serial,
            addresses=own if addresses is None else map(parse_address, addresses),
            networks=[Grant(parse_address(n.rstrip("+")), n.endswith("+")) for n in networks],
            **dates,
        )
        node.credentials = Credentials(self.authority, der, encode_private_key(node.key))

    def revoke(self, serials, at, number=1):
        """Give one router the list, as a reload would."""
        der = self.issuer.revocations(number, dict.fromkeys(serials, EPOCH), EPOCH)
        at.credentials = evolve(at.credentials, revocations=der)
        at.configure()

    def ring(self, length, **options):
        nodes = self.chain(length, **options)
        self.join(nodes[-1], nodes[0])
        return nodes

    def is_routed(self, nodes=None):
        nodes = nodes or [node for node in self.nodes if node.router]
        return all(a.route(b) for a in nodes for b in nodes if a is not b)

    def refusals(self):
        return {node: node.refusals() for node in self.nodes if node.router and node.refusals()}

    def path(self, one, other):
        """By next hops. It fails on a loop or a dead end."""
        by_address = {node.address: node for node in self.nodes}
        path = [one]
        while path[-1] is not other:
            path.append(by_address[path[-1].route(other).next_hop])
            assert len(path) <= len(self.nodes)
        return path


def proven_mesh(seed=0, security=(), **tables):
    return CertifiedMesh(seed, {"link_proofs": True, **dict(security)}, **tables)


def rated_mesh(mode="avoid", seed=0, security=(), **tables):
    return CertifiedMesh(seed, {"ratings": mode, **dict(security)}, **tables)


def counter(node, name):
    return node.router.multiplexer.counters[name]


def details(node):
    return " | ".join(each.detail for each in node.router.multiplexer.refusals.sources())


def last_message(node, message_type, family=IPV4):
    """Its own, without the TLVs that sealing added."""
    message = next(
        message
        for _, message in reversed(node.messages(message_type))
        if message.originator == node.instance(family).local.originator
    )
    sealing = (ICV, TIMESTAMP, SIGNATURE, REVOCATIONS)
    return evolve(message, tlvs=tuple(tlv for tlv in message.tlvs if tlv.type not in sealing))


def rewrite(node, message_type, change):
    """From now on the router alters its own messages of a type before it seals them."""
    multiplexer = node.router.multiplexer
    send = multiplexer.send

    def send_altered(port, octets, delay=0.0):
        if octets[0] == message_type:
            octets = encode_message(change(decode_packet(b"\0" + octets).messages[0]))
        send(port, octets, delay)

    multiplexer.send = send_altered
    return lambda: setattr(multiplexer, "send", send)


def without_link_certificates(hello):
    objects = (
        each._replace(tlvs=tuple(tlv for tlv in each.tlvs if tlv[:2] != (ICV, LINK_CERTIFICATE)))
        for each in hello.addresses
    )
    return evolve(hello, addresses=tuple(objects))


def say(node, message):
    """Sealed with the router's own keys, whatever it is."""
    node.catch_up()
    multiplexer = node.router.multiplexer
    port = next(each for each in multiplexer.ports.values() if each.family == IPV4)
    multiplexer.send(port, encode_message(message))
    node.mesh.run(0.01)


def stop_relaying(node, *, but=lambda: False):
    """Returns what mends it."""
    multiplexer = node.router.multiplexer
    relay = multiplexer.relay
    multiplexer.relay = lambda *arguments: but() and relay(*arguments)
    return lambda: setattr(multiplexer, "relay", relay)


def metric_tlv(kinds, code):
    return Tlv(7, 0, (kinds << 12 | code).to_bytes(2))


def rating(node, of):
    return next(each for each in node.router.defence_view().ratings if each.address == of.address)


def avoided(mesh):
    return {
        (node.name, each.name)
        for node in mesh.nodes
        if node.router
        for each in node.router.defence_view().ratings
        if each.bad
    }
