"""ADVSIG: a link is claimed only with its other end's fresh, signed word."""

import pytest
from attrs import evolve
from cryptography.hazmat.primitives.asymmetric import ec, utils
from cryptography.hazmat.primitives.hashes import SHA256

from rfc5444 import AddressObject, Tlv, parse_address
from rfc5444.address import IPV4, IPV6
from tests.defence import rig
from tests.defence.rig import HELLO, ICV, LINK_CERTIFICATE, PROOF, TC, counter, details, proven_mesh
from tests.mesh import METRIC

SYMMETRIC = {HELLO: Tlv(4, 0, b"\x01"), TC: Tlv(9, 0, b"\x03")}
CODE_OF_120_SECONDS = b"\x87"  # RFC 5497 §5: (1 + 7/8) * 2**16 / 1024
CODE_OF_1024 = 0x23F  # RFC 7181 §6.2: (257 + 63) * 4 - 256


def settled(length=5):
    mesh = proven_mesh()
    nodes = mesh.chain(length)
    mesh.run(10)
    assert mesh.is_routed() and not mesh.refusals()
    return mesh, nodes


def statement(signer, subject, time, *, symmetric=True, code=CODE_OF_1024, key=None, place=0):
    """Written from the manual."""
    link = (0x8000 * symmetric | code).to_bytes(2)
    fields = signer.serial.to_bytes(4) + int(time).to_bytes(4) + link
    fields += place.to_bytes(2) + CODE_OF_120_SECONDS
    content = b"olsrv2 link" + fields + subject.address[:-1]
    r, s = utils.decode_dss_signature((key or signer.key).sign(content, ec.ECDSA(SHA256())))
    return fields + r.to_bytes(32) + s.to_bytes(32)


def claim(liar, message_type, address, proof, code=CODE_OF_1024):
    """From now on its messages of this type also claim that link."""
    tlvs = (SYMMETRIC[message_type], rig.metric_tlv(1, code))
    link = AddressObject(address, (*tlvs, Tlv(ICV, PROOF, proof)) if proof else tlvs)
    undo = rig.rewrite(liar, message_type, lambda m: evolve(m, addresses=(*m.addresses, link)))
    liar.instance().advertiser.content_changed()
    return undo


def attached(message, ext):
    return {a: t.value for a, tlvs in message.addresses for t in tlvs if t[:2] == (ICV, ext)}


LIES = {
    "without a proof": lambda liar, far, other: None,
    "forged, or another's": lambda liar, far, other: statement(far, liar, liar.wall, key=liar.key),
    "or another's": lambda liar, far, other: statement(far, other, liar.wall),
    "signed by 'r2'": lambda liar, far, other: statement(liar, liar, liar.wall),
    "signed by 'r4'": lambda liar, far, other: statement(other, liar, liar.wall),
    "s old": lambda liar, far, other: statement(far, liar, liar.wall - 121),
    "that is -": lambda liar, far, other: statement(far, liar, liar.wall + 30),
    "where 1028 is proven": lambda liar, far, other: statement(far, liar, liar.wall, code=0x240),
}


@pytest.mark.parametrize("message_type", [HELLO, TC])
@pytest.mark.parametrize("lie", LIES)
def test_a_claim_without_a_true_and_fresh_proof_is_refused_by_name(message_type, lie):
    mesh, (a, liar, _, other, far) = settled()
    claim(liar, message_type, far.address, LIES[lie](liar, far, other))
    mesh.run(2.5)

    assert set(a.refusals()) == {"unproven-link"}
    assert details(a).startswith("'r2'") and "10.0.0.5" in details(a) and lie in details(a)
    assert a.route(far).hops == 4
    assert all(far.address not in link.two_hops for link in a.neighborhood().links())


def test_a_proof_that_the_other_end_did_sign_is_accepted_so_colluders_succeed():
    mesh, (a, b, *_, far) = settled()
    claim(b, TC, far.address, statement(far, b, b.wall - 100))
    mesh.run(2)

    assert a.route(far).hops == 2 and not a.refusals()


@pytest.mark.parametrize(("message_type", "accepted"), [(HELLO, True), (TC, False)])
def test_being_heard_is_proof_enough_for_a_hello_but_not_for_a_tc(message_type, accepted):
    mesh, (a, b, *_, far) = settled()
    claim(b, message_type, far.address, statement(far, b, b.wall, symmetric=False))
    mesh.run(2.5)

    assert (not a.refusals()) == accepted


def test_a_link_that_was_true_once_goes_within_two_lifetimes_whatever_its_validity():
    mesh, (a, b, c) = settled(3)
    proof = attached(rig.last_message(b, TC), PROOF)[c.address]
    c.stop()
    mesh.run(10)
    assert not a.route(c)
    claim(b, TC, c.address, proof)
    for_ever = Tlv(1, 0, b"\xfe")
    rig.rewrite(
        b, TC, lambda m: evolve(m, tlvs=tuple(for_ever if t.type == 1 else t for t in m.tlvs))
    )
    mesh.run_until(lambda: a.route(c), within=2)

    assert mesh.run_until(lambda: not a.route(c), within=240) > 100


def test_honest_routers_do_not_rely_on_a_neighbour_whose_tcs_are_refused():
    mesh = proven_mesh()
    a, liar, c, *others = mesh.ring(6)
    mesh.run(10)
    undo = claim(liar, TC, others[1].address, None)
    mesh.run(130)
    honest = [a, c, *others]
    assert not any(liar in mesh.path(x, y) for x in honest for y in honest)

    undo()
    mesh.run(125)
    assert mesh.path(a, c) == [a, liar, c] and a.route(c).metric == 2 * METRIC


def test_a_neighbour_cannot_get_our_messages_refused_by_what_it_certifies():
    mesh = proven_mesh()
    a, b, c, poisoner = mesh.chain(4)

    def spoil(hello):
        bad = Tlv(ICV, LINK_CERTIFICATE, statement(poisoner, c, c.wall, key=a.key))
        objects = [
            AddressObject(address, tuple(bad if t[:2] == bad[:2] else t for t in tlvs))
            for address, tlvs in hello.addresses
        ]
        return evolve(hello, addresses=tuple(objects))

    rig.rewrite(poisoner, HELLO, spoil)
    mesh.run(20)

    assert mesh.is_routed([a, b, c]) and not mesh.refusals()
    assert not a.route(poisoner)


def test_signatures_for_links_are_reused_and_checked_once():
    mesh, (_, b, _) = settled(3)
    since, made, verified = (
        mesh.now,
        counter(b, "signatures_made"),
        counter(b, "signatures_verified"),
    )
    mesh.run(400)

    hellos = [message for _, message in b.messages(HELLO, since)]
    own = len(hellos) + sum(m.originator == b.address for _, m in b.messages(TC, since))
    heard = sum(len(sent.messages) for sent in mesh.sent if sent.at > since and sent.node is not b)
    assert 18 <= counter(b, "signatures_made") - made - own <= 20  # two links, every 40 s
    assert counter(b, "signatures_verified") - verified <= heard + 2 * 20
    assert sum(bool(attached(hello, LINK_CERTIFICATE)) for hello in hellos) < len(hellos) / 4
    assert mesh.is_routed() and not mesh.refusals()


def test_measured_metrics_on_lossy_links_never_make_an_honest_claim_false():
    mesh = proven_mesh(router={"metric": "dat"})
    nodes = [mesh.add(clock_offset=offset) for offset in (0, 4, -4, 4, 0)]
    for one, other in zip(nodes, [*nodes[1:], nodes[0]], strict=True):
        mesh.join(one, other, loss=0.2)
    mesh.run(200)

    assert mesh.is_routed()
    assert all(set(reasons) <= {"replay"} for reasons in mesh.refusals().values())
    assert len({nodes[0].route(nodes[n]).metric for n in (1, 4)}) == 2


def test_routers_with_several_links_and_addresses_prove_them_all():
    mesh = proven_mesh()

    def add(n):
        radios = {f"w{i}": [f"10.{i}.0.{n}", f"fe80::{i}:{n}"] for i in (0, 1)}
        return mesh.add({**radios, "lo": [f"172.16.0.{n}", f"fd00::{n}"]})

    a, b, c, d = map(add, (1, 2, 3, 4))
    for one, other, radios in ((a, b, ["w0", "w1"]), (b, c, ["w1"]), (c, d, ["w0"])):
        for radio in radios:
            mesh.join((one, radio), (other, radio))
    mesh.run(60)

    assert all(len(node.routes) == 12 for node in mesh.nodes) and not mesh.refusals()
    assert a.route("10.1.0.4").hops == a.route("fd00::4").hops == 3


@pytest.mark.parametrize("family", [IPV4, IPV6])
def test_a_router_with_60_neighbours_works_and_keeps_to_the_packet_size(family):
    mesh = proven_mesh()
    hub, *leaves = [mesh.add(families=(family,)) for _ in range(61)]
    for leaf in leaves:
        mesh.join(hub, leaf)
    mesh.run(4)

    assert all(len(node.routes) == 60 for node in mesh.nodes) and not mesh.refusals()
    assert max(len(sent.data) for sent in mesh.sent) <= 1232


def test_a_restarted_router_has_its_proofs_back_at_once():
    mesh, nodes = settled()
    nodes[2].restart()
    mesh.run(0.5)

    assert mesh.run_until(mesh.is_routed) < 3
    assert not mesh.refusals()


def test_a_proof_whose_signer_nobody_knows_is_refused_after_a_few_questions():
    mesh, (a, b, c) = settled(3)
    since, invented = mesh.now, b"\x7f" + statement(c, b, b.wall)[1:]
    undo = claim(b, TC, parse_address("10.9.9.9"), invented)
    mesh.run(0.3)
    undo()
    mesh.run(20)

    assert a.refusals() == {"no-certificate": 1} and "'r2'" in details(a)
    assert len(a.messages(rig.CERTIFICATES, since)) == 16


def test_a_neighbour_that_stops_naming_itself_cannot_make_us_claim_it_without_a_proof():
    mesh, (*honest, victim, attacker) = settled(4)
    hello = rig.last_message(attacker, HELLO)
    unwilling = tuple(tlv for tlv in hello.tlvs if tlv.type != 7)
    link_local = AddressObject(parse_address("169.254.1.1"), (Tlv(2, 0, b"\x00"),))
    own = AddressObject(attacker.address, (Tlv(2, 0, b"\x01"),))
    for step, addresses in enumerate([(link_local,), (link_local, own)], 1):
        number = hello.sequence_number + step & 0xFFFF
        rig.say(
            attacker, evolve(hello, tlvs=unwilling, addresses=addresses, sequence_number=number)
        )
    attacker.stop()
    mesh.run(4)

    assert not mesh.refusals() and mesh.is_routed([*honest, victim])


def test_a_neighbours_other_address_cannot_be_passed_off_as_its_originator():
    mesh = proven_mesh()
    victim = mesh.add({"w0": ["10.0.0.1"], "lo": ["172.16.0.1"]})
    liar, c, d = mesh.chain(3)
    mesh.join(victim, liar)
    mesh.join(victim, d)
    mesh.run(5)
    link = (SYMMETRIC[TC], rig.metric_tlv(1, CODE_OF_1024))
    proof = Tlv(ICV, PROOF, statement(victim, liar, liar.wall, place=1))
    addresses = (AddressObject(victim.address, (*link, proof)),)
    rig.rewrite(liar, TC, lambda tc: evolve(tc, addresses=addresses))
    liar.instance().advertiser.content_changed()
    mesh.run(3)

    assert "as an originator" in details(c) and d.route(victim).hops == 1


def test_the_lifetime_can_be_changed_router_by_router():
    mesh, nodes = settled(4)
    nodes[1].configure(security={"proof_lifetime": 400})
    mesh.run(1)
    mesh.after_step.append(lambda node: mesh.is_routed() or pytest.fail("a route went"))
    mesh.run(300)

    assert not mesh.refusals()
