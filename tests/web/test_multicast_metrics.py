from prometheus_client.parser import text_string_to_metric_families

from olsrv2.web.site import Site
from tests.mesh import Mesh
from tests.multicast.datagrams import udp
from tests.multicast.rig import Network
from tests.web.scenes import source_of


async def metrics_of(node):
    body = (await Site(source_of(node)).respond("/metrics")).body.decode()
    return {
        " ".join((each.name.removeprefix("olsrv2_multicast_"), *each.labels.values())): each.value
        for family in text_string_to_metric_families(body)
        for each in family.samples
        if "multicast" in each.name
    }


async def test_there_are_none_while_multicast_is_off():
    assert await metrics_of(Mesh().add()) == {}


async def test_they_count_what_a_relay_has_done():
    a, b, _, _ = Network().chain(4)
    a.send(udp(bytes(72)), udp(bytes(172)), udp(ttl=1))
    b.send(udp(bytes(22), source="10.0.0.2"))
    other_reasons = ("rate", "too_big", "not_sent", "stranger", "invalid")
    assert await metrics_of(b.node) == {
        "entered_total": 1,
        "delivered_total": 3,
        "sent_total": 3,
        "sent_bytes_total": 100 + 200 + 50,
        "duplicates_total": 3,  # the third router's copies
        "drops_total ttl": 1,
        **{f"drops_total {why}": 0 for why in other_reasons},
        "remembered": 4,
        "neighbors forwards": 2,
        "neighbors relay": 1,
        "neighbors selector": 2,
    }
