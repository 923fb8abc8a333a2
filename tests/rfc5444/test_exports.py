import rfc5444


def test_the_public_names_stay():
    assert set(rfc5444.__all__) == {
        *("AddressObject", "Malformed", "Message", "Multiplexer", "Packet", "Refused"),
        *("Timeline", "Tlv", "decode_packet", "encode_message", "encode_packet"),
        *("format_address", "parse_address", "open_multiplexer", "Event", "EventsLost"),
        *("FaultCleared", "FaultFound", "InterfaceChanged", "MessageRefused"),
    }
    assert all(hasattr(rfc5444, name) for name in rfc5444.__all__)
