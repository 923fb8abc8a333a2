import rfc5444


def test_the_public_names_stay():
    assert sorted(rfc5444.__all__) == [
        *("AddressObject", "Malformed", "Message", "Multiplexer", "Packet", "Refused"),
        *("Timeline", "Tlv", "decode_packet", "encode_message", "encode_packet"),
        *("format_address", "parse_address"),
    ]
    assert set(rfc5444.__all__) <= set(dir(rfc5444))
