"""OONF ignores a router whose ANSN or message sequence number has gone backwards."""

import pytest

from tests.mesh import Mesh

TC, CONT_SEQ_NUM = 1, 8


def numbers(node):
    return [
        (m.sequence_number, int.from_bytes(next(t.value for t in m.tlvs if t.type == CONT_SEQ_NUM)))
        for _, m in node.messages(TC)
        if m.originator == node.address
    ]


@pytest.mark.parametrize("writable", [True, False])
def test_numbers_move_forward_across_restarts(writable):
    mesh = Mesh()
    a, _ = mesh.chain(2)
    a.store.writable = writable
    a.store.numbers = {}
    a.restart()
    for _ in range(70):  # the reservations wrap round
        mesh.run(3)
        last = numbers(a)[-1]
        sent = len(numbers(a))
        a.restart()
        mesh.run_until(lambda sent=sent: len(numbers(a)) > sent)
        for old, new in zip(last, numbers(a)[sent], strict=True):
            assert 0 < (new - old) % 65536 < 32768
        del mesh.sent[:-20]


def test_a_thousand_tcs_cost_one_write():
    mesh = Mesh(router={"tc_adaptive": False, "tc_interval": 1})
    _, b, _ = mesh.chain(3)
    writes = []
    b.store.save = writes.append
    mesh.run(1500)

    assert len(writes) == 1
    assert (writes[0]["tc_4"] - numbers(b)[-1][0]) % 65536 < 1024
