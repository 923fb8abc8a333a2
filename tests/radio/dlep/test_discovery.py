import pytest

from olsrv2.radio.dlep.discovery import offered_points
from rfc5444 import format_address, parse_address
from tests.radio.dlep.octets import offer, point, tlv

ON_LINK = {parse_address(each) for each in ("192.0.2.1", "192.0.2.2", "fe80::1")}


def offered(datagram, source="192.0.2.1", ttl=64):
    points = offered_points(datagram, parse_address(source), ttl, ON_LINK.__contains__)
    return [(format_address(each.address), each.port, each.tls) for each in points]


def test_an_offer_without_points_means_its_source_and_the_usual_port():
    assert offered(offer()) == [("192.0.2.1", 854, False)]


def test_only_the_points_on_the_link_are_taken():
    points = point("192.0.2.2"), point("198.51.100.1"), point("fe80::1", 4854, tls=True)
    assert offered(offer(*points)) == [("192.0.2.2", 854, False), ("fe80::1", 4854, True)]


def test_a_sender_that_no_route_shows_on_the_link_needs_a_ttl_of_255():
    assert offered(offer(point("192.0.2.2")), "198.51.100.1", 254) == []
    assert offered(offer(), "198.51.100.1", 255) == [("198.51.100.1", 854, False)]


@pytest.mark.parametrize(
    "datagram", [b"", tlv(2), b"DLEP" + tlv(1), offer(point("fe80::1"))[:-1], offer(tlv(2, b"x"))]
)
def test_anything_but_a_valid_offer_is_ignored(datagram):
    assert offered(datagram) == []
