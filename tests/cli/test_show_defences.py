"""What `olsrv2 show` says of certificates and ratings."""

import json

import pytest

from tests.defence.rig import proven_mesh, rated_mesh
from tests.mesh import EPOCH, Mesh
from tests.web.scenes import black_hole

DAY = 86_400


def pair(mesh, **certificate):
    us = mesh.add(certificate=certificate)
    mesh.join(us, mesh.add())
    mesh.run(5)
    return us


def test_with_the_defences_off_only_show_ratings_mentions_them(show):
    us = Mesh().chain(2)[0]
    assert "Defences" not in show(us).out
    assert "certificate" not in show(us, "security").out
    assert json.loads(show(us, "security", "--json").out)["defences"] is None
    assert "ratings are off" in show(us, "ratings").out


def test_show_security_has_the_certificate_and_the_list(show):
    mesh = proven_mesh()
    us = pair(mesh, networks=["192.168.0.0/16+"])
    mesh.revoke([7, 8], at=mesh.nodes[1], number=3)
    mesh.run(5)

    words = show(us, "security").words
    assert "link proofs: on; ratings: off" in words
    assert f"'r1' ({us.serial:08x}) from 'test mesh'; no expiry; 1 other known" in words
    assert "addresses: 10.0.0.1 networks: 192.168.0.0/16+" in words
    assert "revoked: 2 certificates, by list 3" in words
    defences = json.loads(show(us, "security", "--json").out)["defences"]
    assert defences["revocations"] == {"number": 3, "revoked": 2}
    assert defences["certificate"]["not_after"] is None
    assert show(us).out.startswith("The mesh is up.\n")
    assert "link proofs on; ratings off; revocation list 3" in show(us).out


@pytest.mark.parametrize(("left", "words"), [(10 * DAY, "expires in 10 days"), (0, "has expired")])
def test_an_ending_certificate_is_a_problem_only_with_a_clock(show, left, words):
    assert words in show(pair(proven_mesh(), not_after=EPOCH + left)).words
    clockless = pair(rated_mesh(security={"freshness": "handshake"}), not_after=EPOCH + left)
    assert words not in show(clockless).words
    assert "which is not checked" in show(clockless, "security").words


def test_a_revoked_router_is_told_so_and_its_neighbour_names_it(show):
    mesh = proven_mesh()
    us = pair(mesh)
    mesh.revoke([us.serial], at=us)
    mesh.revoke([us.serial], at=mesh.nodes[1])
    mesh.run(5)
    assert "! this router's certificate is revoked" in show(us).words
    assert f"'r1' (certificate {us.serial:08x}) is revoked" in show(mesh.nodes[1]).words


def test_an_address_outside_the_certificate_is_a_problem(show):
    us = pair(proven_mesh())
    us.set_interfaces(lo=["10.9.9.9"])
    assert "10.9.9.9 on lo is not in 'r1'" in show(us).words


def test_a_black_hole_is_marked_wherever_it_is_listed(show):
    us = black_hole().nodes[0]
    states = {row[0]: row[2] for row in show(us, "neighbors").rows[1:3]}
    assert states == {"10.0.0.2": "avoided", "10.0.0.4": "symmetric"}
    assert "! avoided for not relaying our TCs: 10.0.0.2" in show(us).words
    worst, best = json.loads(show(us, "ratings", "--json").out)["ratings"]
    assert (worst["address"], worst["avoided"], best["avoided"]) == ("10.0.0.2", True, False)
    assert json.loads(show(us, "ratings", "-6", "--json").out)["ratings"] == []
    for what in ((), ("ratings",), ("security",)):
        shown = show(us, *what).out
        assert "avoided" in shown and "\x1b" not in shown
        assert max(map(len, shown.splitlines())) <= 80

    for mode, standing in (("report", " bad "), ("throttle", "throttled to 40%")):
        us.configure(security={"ratings": mode})
        assert standing in show(us, "ratings").words
        assert "avoided" not in show(us, "neighbors").out
        assert "! rated badly for not relaying" in show(us).words
