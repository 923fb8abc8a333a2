import json

import pytest
from click.testing import CliRunner

from olsrv2.cli.commands.decode import command
from olsrv2.inria.bodies import LinkCode, write_hello
from olsrv2.inria.packets import Draft, Message, decode_time, encode_time
from olsrv2.inria.signed import Signer
from rfc5444 import parse_address
from rfc5444.interface import SystemInterface
from security import Key
from tests.decode.captures import ipv4, pcap, udp
from tests.inria import air
from tests.inria.air import OFF, PRINTED_HELLO, PRINTED_NEIGHBORS, Air, Peer, sent_by


def decode(tmp_path, content, *options):
    (tmp_path / "input").write_bytes(content)
    done = CliRunner().invoke(command, list(map(str, (tmp_path / "input", *options))))
    assert done.exit_code == 0, done.output
    return list(map(json.loads, done.stdout.splitlines())) if "--json" in options else done.stdout


@pytest.mark.parametrize(("seconds", "a", "b"), [(2, 0, 5), (6, 8, 6), (15, 14, 7), (30, 14, 8)])
def test_times_are_those_of_the_rfcs_examples_and_round_up(seconds, a, b):
    assert encode_time(seconds) == encode_time(seconds - 0.01) == a * 16 + b
    assert decode_time(a * 16 + b) == seconds


def test_the_printed_hello_decodes_field_by_field(tmp_path):
    text = f"{PRINTED_HELLO.hex()}\n{air.packet(PRINTED_HELLO).hex()}\n"
    alone, in_packet = decode(tmp_path, text.encode(), "--json")
    assert alone["messages"] == in_packet["messages"]
    (message,) = alone["messages"]
    links = [(a["address"], a["link_type"], a["neighbor_type"]) for a in message.pop("addresses")]
    assert links == [(address, "ASYM_LINK", "NOT_NEIGH") for address in PRINTED_NEIGHBORS]
    assert message == {
        "type": 0xCC,
        "name": "hello",
        "vtime": 6,
        "size": 104,
        "originator": "0.0.0.0",
        "hop_limit": 0,
        "hop_count": 0,
        "sequence_number": 1,
        "address_length": 4,
        "tlvs": [],
        "body": {"htime": 2, "willingness": 3},
        "security": {
            "original_type": 1,
            "flags": 3,
            "method": 2,
            "timestamp": 1,
            "source": "0.0.0.0",
            "mac": "e0a1298876ce26967b12853836f2a565",
        },
    }
    assert "signed HELLO (RFC 3626) from 0.0.0.0" in decode(tmp_path, text.encode())


def test_encoding_its_fields_gives_the_printed_octets_up_to_the_mac():
    zero = parse_address("0.0.0.0")
    links = {parse_address(address): LinkCode(1, 0) for address in PRINTED_NEIGHBORS}
    (body,) = write_hello(2, 3, links, 1000)
    ours = Signer(Key(b"any")).sign(Draft(1, 6, zero, body), 1, 1.338537989, zero)
    assert Message(ours).hopless[:-16] == PRINTED_HELLO[:-16]  # it is printed as the MAC sees it
    assert ours[-16:] == air.mac(PRINTED_HELLO, b"any")


def test_signing_adds_32_octets_to_a_hello_and_28_to_the_others():
    def last_messages(security, first_type):
        mesh = Air(security=security)
        node = mesh.add({"w0": ["10.0.0.1", "10.0.1.1"]}, network=[{"prefix": "10.7.0.0/16"}])
        mesh.join(mesh.add(), node)
        mesh.join(mesh.add(), node)
        mesh.run(25)
        return [sent_by(node, first_type + index)[-1].data for index in range(4)]

    plain, signed = last_messages(OFF, 1), last_messages({}, 0xCC)
    assert [len(b) - len(a) for a, b in zip(plain, signed, strict=True)] == [32, 28, 28, 28]
    assert plain[2][12:] == air.octets("10.0.1.1")
    assert plain[3][12:] == air.octets("10.7.0.0", "255.255.0.0")
    for before, after in zip(plain, signed, strict=True):
        source = "10.0.0.1" if before[0] == 1 else None
        stamp = int.from_bytes(after[-24:-20] if source else after[-20:-16])
        assert after == air.signed(before, stamp, source)


def test_what_does_not_fit_a_packet_goes_in_parts_that_are_each_signed():
    mesh = Air()
    networks = [{"prefix": f"10.7.{n}.0/24"} for n in range(100)]
    node = mesh.add(router={"max_packet_size": 256}, network=networks)
    peers = [Peer(node, f"10.0.1.{n}") for n in range(1, 71)]
    for _ in range(12):
        for peer in peers:
            message = peer.make(1, air.hello_body({air.CHOSEN: ["10.0.0.1"]}))
            node.receive("w0", parse_address(peer.address), air.packet(message))
        mesh.run(1)
    assert max(len(sent.data) for sent in mesh.sent) <= 256
    wanted = {0xCC: [p.address for p in peers], 0xCD: [p.address for p in peers]}
    for kind, addresses in (wanted | {0xCF: [n["prefix"][:-3] for n in networks]}).items():
        parts = [part.data for part in sent_by(node, kind, since=6)]
        assert all(part[-16:] == air.mac(part) for part in parts)
        assert all(any(air.octets(address) in part for part in parts) for address in addresses)


@pytest.mark.parametrize("mtu", [96, 68])
def test_an_mtu_too_small_for_one_address_is_left_to_ip_fragmentation(mtu):
    mesh = Air(security=air.HANDSHAKE)
    narrow, _ = mesh.chain(2)
    narrow.router.set_interfaces([SystemInterface("w0", (narrow.address,), mtu=mtu)])
    mesh.run_until(mesh.is_routed)


def test_decode_judges_a_capture_with_each_key(tmp_path):
    hello = air.plain(1, "10.0.0.1", 1, air.hello_body({}))
    tc = air.plain(2, "10.0.0.1", 2, air.tc_body(7, "10.0.0.2"))
    messages = [
        air.signed(hello, 5, "10.0.0.1"),
        air.signed(hello, 5, "10.0.0.2"),
        air.signed(tc, 5, key=b"second"),
        air.signed(tc, 5, key=b"third"),
        tc,
        air.plain(2, "10.0.0.1", 3, b"odd"),
    ]
    (tmp_path / "keys.toml").write_text(
        '[router]\nprofile = "inria-2006"\n[security]\nfreshness = "handshake"\n'
        f'key = [{{ hex = "{air.SECRET.hex()}" }}, {{ text = "second" }}]\n'
    )
    capture = pcap([ipv4(udp(air.packet(*messages), 698))])
    (packet,) = decode(tmp_path, capture, "--json", "-c", tmp_path / "keys.toml")
    verdicts = [message["icv"] for message in packet["messages"]]
    assert verdicts == ["valid", "invalid", "valid", "invalid", "absent"]
    assert packet["messages"][2]["body"] == {"ansn": 7}
    assert len(packet["errors"]) == 1
