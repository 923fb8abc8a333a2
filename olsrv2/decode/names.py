"""The routers' names, as the TCs of a capture give them."""

from olsrv2.decode.dissection import Dissection
from olsrv2.profile.roster import MOST_ORIGINATORS, clean_name
from olsrv2.protocol.extensions.name_tlvs import NAME
from olsrv2.protocol.parameters import LONGEST_NAME
from olsrv2.protocol.tc import TC
from rfc5444.address import Address
from rfc5444.elements import Message


def learn_names(names: dict[Address, str | None], packet: Dissection) -> None:
    """If ICVs are checked, only a valid message gives a name."""
    for message, verdict in packet.messages:
        if not isinstance(message, Message) or message.type != TC or not message.originator:
            continue
        values = [tlv.value for tlv in message.tlvs if (tlv.type, tlv.ext) == (NAME, 0)]
        has_room = message.originator in names or len(names) < MOST_ORIGINATORS
        if values and has_room and (verdict is None or verdict.icv == "valid"):
            names[message.originator] = clean_name(values[0][:LONGEST_NAME])
