from random import Random

import pytest
from attrs import evolve

from rfc5444 import AddressObject, Message, Packet, Tlv, decode_packet, encode_message
from rfc5444 import encode_packet as encode
from rfc5444.writer import Splitter, encode_with_blocks
from tests.rfc5444.octets import meaning


def random_tlvs(random):
    lengths = [0, 1, 2, 255, 256, 700]
    return tuple(
        Tlv(random.randrange(256), random.choice([0, 9]), random.randbytes(random.choice(lengths)))
        for _ in range(random.randrange(3))
    )


def random_addresses(random, length, count):
    """Clusters with a common head and tail, whose TLVs repeat, vary, double up and leave gaps."""
    objects = []
    while len(objects) < count:
        head = random.randbytes(random.randint(0, length))
        tail = random.choice([bytes, random.randbytes])(random.randint(0, length - len(head)))
        prefixes = random.choice([[8 * length], [length], range(8 * length + 1)])
        columns = [
            (random.randrange(3), random.randrange(2), random.choice([0, 1, 2, 5]), random.random())
            for _ in range(random.randrange(4))
        ]
        for _ in range(random.choice([1, 2, 7, 40, 300])):
            mid = random.randbytes(length - len(head) - len(tail))
            tlvs = tuple(
                Tlv(kind, ext, random.randbytes(size) if random.random() > calm else bytes(size))
                for kind, ext, size, calm in columns
                if random.random() < 0.97
            )
            prefix = bytes([random.choice(prefixes)])
            objects.append(AddressObject(head + mid + tail + prefix, tlvs))
    return tuple(objects[:count])


def random_message(random, length, count):
    return Message(
        random.randrange(256),
        length,
        random.choice([None, random.randbytes(length) + bytes([8 * length])]),
        *(random.choice([None, 0, top, random.randrange(top)]) for top in (255, 255, 65535)),
        random_tlvs(random),
        random_addresses(random, length, count),
    )


def hosts(count, tlvs=lambda i: ()):
    return tuple(
        AddressObject((0x0A000000 + i).to_bytes(4) + b"\x20", tlvs(i)) for i in range(count)
    )


@pytest.mark.parametrize("length", range(1, 17))
def test_random_packets_survive_encoding(length):
    random = Random(length)
    for count in (0, 1, 2, 3, 10, 30, 254, 255, 256, 600):
        messages = (random_message(random, length, count), random_message(random, length, 4))
        packet = Packet(random.choice([None, 0, 65535]), random_tlvs(random), messages)
        assert meaning(decode_packet(encode(packet))) == meaning(packet), count


def test_a_subnet_with_one_value_costs_an_octet_an_address():
    octets = encode_message(Message(7, 4, addresses=hosts(255, lambda i: (Tlv(3, 0, b"\1"),))))
    assert octets == bytes.fromhex(
        f"07 03 0111 0000  ff 80 03 0a0000 {bytes(range(255)).hex()} 0004 03 10 01 01"
    )


def test_differing_values_share_one_multivalue_of_extended_length():
    addresses = hosts(200, lambda i: (Tlv(3, 0, i.to_bytes(2)),))
    values = b"".join(i.to_bytes(2) for i in range(200))
    assert encode_message(Message(7, 4, addresses=addresses)).endswith(b"\3\x1c\x01\x90" + values)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (Message(7, 0), "address length 0"),
        (Message(7, 17), "address length 17"),
        (Message(7, 4, bytes(17)), "originator"),
        (Message(7, 16, addresses=hosts(1)), "address length"),
        (Message(7, 4, tlvs=(Tlv(1, 0, bytes(65536)),)), "65535"),
        (Message(7, 4, tlvs=(Tlv(1, 0, bytes(65530)),)), "65535"),
    ],
)
def test_what_the_format_cannot_hold_is_an_error_that_names_the_cause(message, cause):
    with pytest.raises(ValueError, match=cause):
        encode_message(message)


def split(base, addresses, room, splitter=None):
    shares = (splitter or Splitter()).blocks(base, addresses, room)
    return [encode_with_blocks(base, share) for share in shares]


def listed(octets):
    return meaning(decode_packet(b"\0" + octets))[2][0].addresses


@pytest.mark.parametrize("length", [4, 16])
@pytest.mark.parametrize("room", [200, 500, 1200])
def test_parts_fit_and_hold_each_address_once_and_the_common_ones_always(length, room):
    random = Random(length * room)
    base = evolve(random_message(random, length, 2), tlvs=(Tlv(1, 0, b"x"),))
    addresses = random_addresses(random, length, 500)
    parts = split(base, addresses, room)
    assert max(map(len, parts)) <= room
    assert all(len(part) > room / 2 for part in parts[:-1])
    common = [(address, sorted(tlvs)) for address, tlvs in base.addresses]
    assert all(listed(part)[:2] == common for part in parts)
    shared_out = [item for part in parts for item in listed(part)[2:]]
    assert shared_out == [(address, sorted(tlvs)) for address, tlvs in addresses]


def test_a_message_is_split_only_from_one_octet_too_many():
    splitter = Splitter()
    size = 6 + 6 + 100 + 2
    assert [len(part) for part in split(Message(7, 4), hosts(100), size, splitter)] == [size]
    assert len(split(Message(7, 4), hosts(100), size - 1, splitter)) == 2
    assert len(split(Message(7, 4), hosts(99), size - 1, splitter)) == 1


def test_no_addresses_still_make_one_message():
    assert split(Message(7, 4), (), 100) == [bytes.fromhex("07 03 0006 0000")]


def test_common_addresses_that_leave_no_room_do_not_cause_a_message_for_each_address():
    addresses = hosts(250)
    parts = split(Message(7, 4, addresses=addresses[:150]), addresses[150:], 100)
    assert len(parts) == 2


def test_values_too_large_for_any_one_tlv_block_are_shared_out():
    addresses = hosts(250, lambda i: (Tlv(3, 0, bytes([i]) * 300),))
    parts = split(Message(7, 4), addresses, 1200)
    assert max(map(len, parts)) <= 1200
    assert sum(len(listed(part)) for part in parts) == 250
