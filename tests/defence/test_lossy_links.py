"""Lost questions and answers must not get an honest router's messages refused."""

import pytest

from tests.defence.rig import CERTIFICATES, rated_mesh

SECURITIES = [
    {},
    {"link_proofs": True},
    {"ratings": "throttle", "freshness": "counter"},
    {"ratings": "report", "freshness": "handshake"},
    {"freshness": "none"},
]


def lose_certificate_messages(mesh, until):
    mesh.drop = lambda sent, receiver: (
        mesh.now < until and any(message.type == CERTIFICATES for message in sent.messages)
    )


@pytest.mark.parametrize("security", SECURITIES, ids=str)
def test_messages_outwait_a_dozen_lost_questions_for_their_certificate(security):
    mesh = rated_mesh(security=security)
    mesh.chain(3)
    lose_certificate_messages(mesh, until=6.5)
    mesh.run(20)

    assert not mesh.refusals()
    assert mesh.is_routed()


def test_a_router_asks_for_as_long_as_it_holds_a_message_and_no_longer():
    mesh = rated_mesh()
    asker, other = mesh.chain(2)
    lose_certificate_messages(mesh, until=60)
    mesh.run(5)
    other.stop()
    last_heard = max(at for at, _ in other.messages(0))
    mesh.run(20)

    last_asked = max(at for at, _ in asker.messages(CERTIFICATES))
    assert 7 < last_asked - last_heard < 9
    assert set(asker.refusals()) == {"no-certificate"}
