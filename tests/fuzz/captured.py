"""Messages that a router with a certificate signs, into a neighbour with both defences on.

An input is one message. Forming a mesh costs as much as a hundred inputs, so one mesh takes a round
of them, and each meets the state that the others left. A finding may therefore need the round's
earlier inputs, which `Target.history` keeps.
"""

import json

from olsrv2.reports.status import REPORTS
from rfc5444.address import IPV4, IPV6
from rfc5444.raw import scan_packet
from rfc5444.refusals import Refused
from rfc5444.writer import encode_packet_header
from tests.defence.rig import HELLO, ICV, REVOCATIONS, SIGNATURE, TIMESTAMP, rated_mesh

ROUND = 1024
_CHECK_EVERY = 32
_BETWEEN_INPUTS = 0.02
_HAS_ORIGINATOR, _HAS_HOP_LIMIT, _HAS_HOP_COUNT, _HAS_NUMBER = 0x80, 0x40, 0x20, 0x10


class Chain:
    """The attacker, the router that takes its messages, and one beyond that.

    A fourth router, behind the attacker, gives its TCs links and proofs to carry.
    """

    def __init__(self):
        self.mesh = rated_mesh(security={"link_proofs": True})
        self.beyond, self.victim, self.attacker, _ = self.mesh.chain(4, families=(IPV4, IPV6))
        self.mesh.run(2)

    def play(self, message):
        self._send(message)
        self._restore_link()
        self.mesh.run(_BETWEEN_INPUTS)

    def check(self):
        """Whatever the attacker signs, the victim's own messages stay acceptable."""
        json.dumps([report(self.victim.router) for report in REPORTS.values()], allow_nan=False)
        assert not self.beyond.refusals() and self.beyond.route(self.victim)

    def attackers_messages(self):
        """The latest first, each without what sealing added."""
        for sent in reversed(self.mesh.sent):
            if sent.node is self.attacker:
                for message in scan_packet(sent.data).messages:
                    yield message, message.hopless_without(ICV, TIMESTAMP, SIGNATURE, REVOCATIONS)

    def _send(self, message):
        attacker = self.attacker
        message = message[:2] + len(message).to_bytes(2) + message[4:]
        attacker.catch_up()
        try:
            if not scan_packet(encode_packet_header(None) + message).messages:
                return
            signed = attacker.router.security.seal(self._renumbered(message), attacker.address)
        except Refused:  # too broken to be signed
            return
        self.victim.inject(signed, attacker.address, signed=False)

    def _renumbered(self, message):
        """Inputs share their seed's sequence number, so most would count as replays or copies.

        The numbers come from the attacker's own counter, so that its true HELLOs still pass.
        """
        flags = message[1]
        if not flags & _HAS_NUMBER:
            return message
        at = 4 + bool(flags & _HAS_HOP_LIMIT) + bool(flags & _HAS_HOP_COUNT)  # RFC 5444 §5.2
        if flags & _HAS_ORIGINATOR:
            at += (flags & 0x0F) + 1
        number = next(self.attacker.router.nhdp._sequence_numbers) & 0xFFFF
        return message[:at] + number.to_bytes(2) + message[at + 2 :]

    def _restore_link(self):
        """Or an input that ends the link would get the following TCs ignored."""
        if not self.victim.instance().neighbors.has_originator(self.attacker.address):
            for message, octets in self.attackers_messages():
                if message.type == HELLO and message.address_length == IPV4:
                    self._send(octets)
                    return


class Target:
    def __init__(self):
        self.chain = None
        self.history = []

    def __call__(self, data):
        if self.chain is None or len(self.history) == ROUND:
            self.chain, self.history = Chain(), []
        self.history.append(data)
        self.chain.play(data)
        if len(self.history) % _CHECK_EVERY == 0:
            self.chain.check()


def seeds():
    chain = Chain()
    chain.mesh.run(4)
    latest = {}
    for message, octets in chain.attackers_messages():
        # A TC goes no further with the hop limit of zero that sealing covers.
        if message.hop_limit is not None and message.originator:
            at = 4 + message.address_length
            octets = octets[:at] + bytes([message.hop_limit]) + octets[at + 1 :]
        kind = (message.type, message.address_length, message.originator)
        latest.setdefault(kind, octets)
    return latest.values()
