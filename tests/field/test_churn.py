"""The short version of the day of churn."""

from interop.bench.churn import Churn
from rfc5444.address import IPV4


def test_under_churn_across_every_wrap_around_tables_stay_flat_and_routes_right():
    churn = Churn(routers=10, seed=1)
    for _ in range(9):
        churn.run_round(100)
    assert churn.checked > 1000 and churn.wrong == []
    assert churn.growing() == {}
    assert {"Timeline._heap", "Topology.routers", "BodyMemo._known"} <= churn.peaks().keys()
    router = churn.machines[0].router
    advertiser = router.olsrv2.instances[IPV4].advertiser
    numbers = [
        router.multiplexer.ports["w0", IPV4].sequence_number,
        next(router.nhdp._sequence_numbers) & 0xFFFF,
        advertiser._sequence_numbers.current,
        advertiser.ansn.current,
    ]
    assert max(numbers) < 5000
