"""Who signed it: certificates over the mesh, impostors, outsiders and revocation."""

import subprocess
import sys
from random import Random

import pytest
from attrs import evolve
from cryptography.hazmat.primitives.asymmetric import ec, utils
from cryptography.hazmat.primitives.hashes import SHA256

from rfc5444 import AddressObject, Message, Timeline, Tlv, encode_message, parse_address
from rfc5444.address import IPV4, IPV6
from rfc5444.raw import RawMessage
from rfc5444.writer import encode_packet_header, encode_tlvs
from security import SecurityLayer
from security.icv import icv_tlvs
from security.identity.issuing import Issuer
from security.keys import KeysInForce
from tests.defence import rig
from tests.defence.rig import HELLO, ICV, SIGNATURE, TC, counter, details, proven_mesh, rated_mesh
from tests.mesh import EPOCH, RADIO, Mesh

MESHES = [proven_mesh, rated_mesh]


def settled(make=proven_mesh, length=4, **options):
    mesh = make()
    nodes = mesh.chain(length, **options)
    mesh.run(10)
    assert mesh.is_routed() and not mesh.refusals()
    return mesh, nodes


@pytest.mark.parametrize("make", MESHES)
def test_routers_that_know_only_the_authority_are_soon_routed_in_both_families(make):
    mesh = make()
    nodes = mesh.chain(6, families=(IPV4, IPV6))

    assert mesh.run_until(lambda: all(len(node.routes) == 10 for node in nodes)) < 3
    mesh.run(10)
    since = mesh.now
    mesh.run(50)
    assert not mesh.refusals()
    assert not any(node.messages(rig.CERTIFICATES, since) for node in nodes)


@pytest.mark.parametrize("freshness", ["counter", "handshake", "none"])
def test_without_a_trusted_clock_signatures_work_and_dates_are_not_checked(freshness):
    mesh = rated_mesh(security={"freshness": freshness})
    dates = {"not_before": EPOCH - 10, "not_after": EPOCH + 10}
    _, b, c = mesh.chain(3, certificate=dates, clock_offset=-EPOCH)
    mesh.run(5)
    assert mesh.is_routed()

    rig.say(c, evolve(rig.last_message(c, TC), originator=parse_address("10.9.9.9")))
    assert b.refusals() == {"uncertified-address": 1}


def test_a_tcs_signature_is_ecdsa_over_what_the_manual_says():
    _, (_, b, *_) = settled()
    tc = next(m for _, m in b.messages(TC) if m.originator == b.address)
    (value,) = [tlv.value for tlv in tc.tlvs if tlv.type == SIGNATURE]
    rest = tuple(tlv for tlv in tc.tlvs if tlv.type not in (ICV, SIGNATURE))
    content = value[:7] + encode_message(evolve(tc, hop_limit=0, hop_count=0, tlvs=rest))

    assert value[:7] == bytes((3, 6, 4)) + b.serial.to_bytes(4)  # RFC 7182 §12.1, §13.10, §13.11
    der = utils.encode_dss_signature(int.from_bytes(value[7:39]), int.from_bytes(value[39:]))
    b.key.public_key().verify(der, content, ec.ECDSA(SHA256()))


@pytest.mark.parametrize("make", MESHES)
@pytest.mark.parametrize("message_type", [HELLO, TC])
def test_an_impostor_is_refused_by_name_and_changes_nothing(make, message_type):
    mesh, (a, b, c, _) = settled(make)
    routes, since = dict(b.routes), mesh.now
    forged = evolve(rig.last_message(c, message_type), sequence_number=40_000)
    rig.say(a, forged)

    assert b.refusals() == {"uncertified-address": 1}
    assert "'r1'" in details(b) and "poses as 10.0.0.3" in details(b)
    assert b.routes == routes
    assert all(m.sequence_number != 40_000 for _, m in b.messages(TC, since))


def test_a_hello_that_claims_anothers_interface_address_is_refused():
    _, (a, b, _, d) = settled()
    hello = rig.last_message(a, HELLO)
    more = (*hello.addresses, AddressObject(d.address, (Tlv(2, 0, b"\x01"),)))
    rig.say(a, evolve(hello, addresses=more, sequence_number=hello.sequence_number + 1 & 0xFFFF))

    assert b.refusals() == {"uncertified-address": 1}


def test_a_postdated_forgery_from_a_neighbours_address_does_not_shut_out_its_hellos():
    mesh, (a, b, *_) = settled()
    hello = next(m for _, m in reversed(a.messages(HELLO)))
    stolen = tuple(tlv for tlv in hello.tlvs if tlv.type not in (ICV, rig.TIMESTAMP))
    b.inject(evolve(hello, tlvs=stolen), a.address, timestamp=b.wall + 9)
    mesh.run(9)

    assert b.refusals() == {"false-signature": 1}
    assert mesh.is_routed()


def test_a_router_with_the_shared_key_and_no_certificate_stays_out():
    mesh, nodes = settled()
    plain = mesh.add(security={"link_proofs": False})
    mesh.join(plain, nodes[0])
    mesh.run(5)

    assert set(nodes[0].refusals()) == {"unsigned-by-originator"}
    assert not any(node.route(plain) for node in nodes)


def test_a_certificate_from_another_authority_is_of_no_use():
    mesh, nodes = settled()
    mesh.issuer = Issuer("test mesh", rig.key_number(1))
    mesh.authority = mesh.issuer.own_certificate(0)
    mesh.join(stranger := mesh.add(), nodes[0])
    mesh.run(10)

    assert set(nodes[0].refusals()) == {"bad-certificate", "no-certificate"}
    assert not nodes[0].route(stranger)


def test_an_outsider_causes_no_signature_work_and_no_answer():
    mesh, (a, b, *_) = settled(lambda: rated_mesh(security={"link_proofs": True}))
    recording = [sent for sent in mesh.sent if sent.node is a]
    wrong = evolve(
        b.router.config.security, key=(evolve(b.router.config.security.key[0], hex="77" * 32),)
    )
    random = Random(1)

    def play():
        b.catch_up()
        before = [
            counter(b, n) for n in ("signatures_verified", "signatures_made", "certificates_sent")
        ]
        for sent in recording:
            b.receive(RADIO, a.address, sent.data)
            for message in sent.messages:
                other_signature = tuple(
                    t._replace(value=t.value[:7] + random.randbytes(64))
                    if t.type == SIGNATURE
                    else t
                    for t in message.tlvs
                )
                altered = encode_message(evolve(message, tlvs=other_signature))
                padded = evolve(message, tlvs=(*message.tlvs, Tlv(ICV, 1, random.randbytes(20))))
                resealed = SecurityLayer(Timeline(random, 0, b.wall), wrong).seal(
                    altered, a.address
                )
                for octets in (altered, encode_message(padded), resealed):
                    b.receive(RADIO, a.address, encode_packet_header(None) + octets)
        after = [
            counter(b, n) for n in ("signatures_verified", "signatures_made", "certificates_sent")
        ]
        assert after == before

    play()
    mesh.run(30)
    b.restart()  # it has forgotten every verdict
    play()
    assert {"wrong-key", "stale"} <= set(b.refusals())


@pytest.mark.parametrize(
    ("granted", "announced", "accepted"),
    [
        ("192.168.0.0/16", "192.168.0.0/16", True),
        ("192.168.0.0/16", "192.168.7.0/24", False),
        ("192.168.0.0/16+", "192.168.7.0/24", True),
        ("192.168.0.0/16+", "192.0.0.0/8", False),
        ("0.0.0.0/0", "10.0.0.9/32", False),
    ],
)
def test_a_network_is_accepted_only_if_the_certificate_has_it(granted, announced, accepted):
    mesh, (a, b, c) = settled(length=3, certificate={"networks": [granted]})
    network = AddressObject(parse_address(announced), (Tlv(10, 0, b"\x01"), rig.metric_tlv(1, 0)))
    tlvs = (Tlv(1, 0, b"\x80"), Tlv(8, 0, (a.instance().advertiser.ansn.advance()).to_bytes(2)))
    rig.say(a, Message(TC, IPV4, a.address, 255, 0, 40_000, tlvs, (network,)))
    mesh.run(0.5)

    assert bool(c.route(announced)) == accepted
    assert b.refusals() == ({} if accepted else {"uncertified-network": 1})


def test_an_honest_router_leaves_out_what_its_certificate_lacks_and_says_so():
    mesh, (a, _, c) = settled(length=3)
    a.set_interfaces(lo=["172.16.0.1"])
    a.configure(network=[{"prefix": "192.168.7.0/24"}])
    mesh.run(5)

    assert mesh.is_routed() and not mesh.refusals()
    assert not c.route("172.16.0.1") and not c.route("192.168.7.0/24")
    assert "172.16.0.1 on lo is not in 'r1'" in a.router.notices()[0]

    mesh.certify(a, networks=["192.168.7.0/24"])
    a.configure()
    mesh.run_until(lambda: c.route("172.16.0.1") and c.route("192.168.7.0/24"), within=5)
    assert not mesh.refusals()


def test_an_expired_router_is_dropped_and_its_neighbours_keep_their_other_links():
    mesh = proven_mesh()
    a, b, c = mesh.chain(3)
    c.clock_offset = -8  # it goes on believing the certificate for longer than the others
    mesh.join(c, old := mesh.add(certificate={"not_after": EPOCH + 30}))
    mesh.run(25)
    assert mesh.is_routed()
    mesh.after_step.append(lambda node: mesh.is_routed([a, b, c]) or pytest.fail("a route went"))
    mesh.run(35)

    assert not a.route(old) and set(c.refusals()) == {"certificate-dates"}


@pytest.mark.parametrize("make", MESHES)
def test_a_list_given_to_one_router_has_all_drop_the_revoked_one(make):
    mesh = make()
    first, *others, revoked = mesh.ring(7)
    mesh.run(10)
    honest = [first, *others]
    mesh.revoke([revoked.serial], at=others[2])

    assert mesh.run_until(lambda: not any(node.route(revoked) for node in honest)) < 3
    mesh.run(3)
    assert mesh.is_routed(honest)
    assert "'r7'" in details(first) and "revoked" in first.refusals()


def test_a_router_that_restarts_alone_with_a_revoked_one_still_refuses_it():
    mesh, (a, b, c) = settled(length=3)
    mesh.revoke([c.serial], at=a)
    mesh.run(3)
    a.stop()
    b.restart()
    mesh.run(5)

    assert not b.route(c) and set(b.refusals()) == {"revoked"}


def test_an_older_list_does_not_bring_a_router_back():
    mesh, (a, b, c) = settled(length=3)
    mesh.revoke([c.serial], at=a, number=2)
    mesh.run(3)
    mesh.revoke([], at=b, number=1)
    mesh.run(5)

    assert not b.route(c)


def test_a_long_list_crosses_lossy_links_in_pieces_that_fit():
    mesh = proven_mesh(router={"max_packet_size": 512})
    nodes = mesh.chain(4)
    mesh.run(5)
    mesh.join(nodes[0], nodes[1], loss=0.2)
    mesh.revoke([nodes[3].serial, *range(5000, 5200)], at=nodes[0])
    mesh.run_until(lambda: "revoked" in nodes[2].refusals(), within=15)

    assert max(len(sent.data) for sent in mesh.sent) <= 512


def test_permissive_mode_lets_the_defences_be_turned_on_router_by_router():
    mesh = rig.CertifiedMesh(security={"mode": "permissive"})
    nodes = mesh.chain(4)
    mesh.run(60)
    for node in nodes:
        node.tables["security"] = node.tables["security"] | {"link_proofs": True}
        node.restart()
        mesh.run_until(mesh.is_routed, within=5)
        mesh.run(10)
        assert mesh.is_routed()
    mesh.after_step.append(lambda node: mesh.is_routed() or pytest.fail("a route went"))
    for node in nodes:
        node.configure(security={"mode": "required"})
        mesh.run(10)

    assert not mesh.refusals()


def test_with_both_off_nothing_is_sent_or_imported():
    mesh = Mesh()
    mesh.chain(3)
    mesh.run(10)
    messages = [message for sent in mesh.sent for message in sent.messages]
    assert {message.type for message in messages} == {HELLO, TC}
    assert all(tlv.type < SIGNATURE for message in messages for tlv in message.tlvs)

    program = (
        "import sys, olsrv2.daemon.lifecycle; from tests.mesh import Mesh; Mesh().chain(2);"
        "print(*[m for m in sys.modules if 'x509' in m or 'defence' in m or 'identity.' in m])"
    )
    output = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert output.stdout.split() == ["security.identity.credentials"]


@pytest.mark.parametrize("make", MESHES)
def test_a_short_prefix_does_not_pass_as_a_link_local_address(make):
    mesh, (a, b, _) = settled(make, 3)
    half = AddressObject(parse_address("169.254.0.0/1"), (Tlv(2, 0, b"\x00"),))
    rig.rewrite(a, HELLO, lambda hello: evolve(hello, addresses=(half, *hello.addresses[1:])))
    mesh.run(3)

    assert set(b.refusals()) == {"uncertified-address"} and not b.route("128.0.0.0/1")


@pytest.mark.parametrize(
    ("message_type", "role"), [(HELLO, Tlv(4, 0, b"\1")), (TC, Tlv(9, 0, b"\2"))]
)
def test_a_network_does_not_pass_as_a_neighbours_address(message_type, role):
    mesh, (a, b, _) = settled(rated_mesh, 3)
    network = AddressObject(parse_address("192.168.7.0/24"), (role, rig.metric_tlv(1, 0)))
    rig.rewrite(a, message_type, lambda m: evolve(m, addresses=(*m.addresses, network)))
    a.instance().schedule.send_now()
    mesh.run(3)

    assert set(b.refusals()) == {"uncertified-network"} and not b.route("192.168.7.0/24")


def test_a_relay_cannot_pad_a_signed_tc():
    _, (a, b, c, _) = settled()
    tc = next(m for _, m in reversed(c.messages(TC)) if m.originator == c.address)
    kept = tuple(tlv for tlv in tc.tlvs if tlv.type != ICV)
    padded = RawMessage(encode_message(evolve(tc, tlvs=(*kept, Tlv(SIGNATURE, 1, bytes(900))))))
    policy = b.router.config.security
    icvs = icv_tlvs(KeysInForce(policy.keys, b.wall).signing, policy, padded.hopless, None)
    a.inject(padded.with_tlvs(encode_tlvs(icvs)), b.address, signed=False)

    assert a.refusals() == {"unsigned-by-originator": 1}


def test_a_forgery_from_a_neighbours_link_local_source_does_not_make_its_hellos_replays():
    mesh = proven_mesh()
    victim, b, attacker = mesh.chain(3, families=(IPV6,))
    mesh.run(5)
    attacker.clock_offset = 9
    attacker.catch_up()
    source = parse_address("fe80::1")
    hello = encode_message(rig.last_message(attacker, HELLO, IPV6))
    b.inject(attacker.router.security.seal(hello, source), source, signed=False)
    mesh.run(8)

    assert b.route(victim) and not b.refusals()


@pytest.mark.parametrize("others", [0, 100])
def test_a_revoked_router_cannot_spoil_the_list_on_its_way(others):
    mesh, (holder, victim, revoked) = settled(length=3)
    mesh.revoke([revoked.serial, *range(5000, 5000 + others)], at=holder)
    piece = Tlv(129, 0, bytes(4) + len(holder.credentials.revocations).to_bytes(2) + b"\0\1j")
    for number in range(50):
        message = Message(rig.CERTIFICATES, IPV4, holder.address, None, None, number, (piece,))
        victim.inject(message, holder.address)
        mesh.run(0.02)

    assert victim.router.defence_view().revocation_number == 1
