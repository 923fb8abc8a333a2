"""What exists only for the sake of OONF, the OLSRv2 daemon of the OLSR.org Network Framework."""

from nhdp.hello import Hello

_MAC_ADDRESS = 227  # a Message TLV that only OONF sends


def is_from_oonf(hello: Hello) -> bool:
    return bool(hello.message.values(_MAC_ADDRESS))
