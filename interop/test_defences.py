"""Link proofs and ratings on real daemons, with certificates from the real `olsrv2 ca`."""

import shutil
import time
from ipaddress import ip_interface
from itertools import permutations

from interop.authority import FILES, certify_all, olsrv2
from olsrv2.lab import Mesh, ping, ring, wait_until

SIZE = 5
CAPTURED, TOLD, RESTARTED = 3, 1, 4
HONEST = [number for number in range(1, SIZE + 1) if number != CAPTURED]
DEFENDED = {
    "security": {
        "link_proofs": True,
        "ratings": "avoid",
        **FILES,
        "revocations": "revocations.pem",
    }
}


def all_ping(mesh, among):
    return all(
        ping(mesh.nodes[a], mesh.address(b, family), timeout=0.2)
        for a, b in permutations(among, 2)
        for family in mesh.families
    )


def rated_neighbors(daemon):
    return [each for each in daemon.show("ratings")["ratings"] if each["is_neighbor"]]


def has_route_to_captured(mesh, number):
    theirs = {str(ip_interface(mesh.address(CAPTURED, family))) for family in mesh.families}
    return any(route.destination in theirs for route in mesh.nodes[number].routes())


def test_a_certified_mesh_carries_packets_and_drops_a_revoked_router(lab, record_property):
    def timed(name, condition):
        began = time.monotonic()
        wait_until(condition, name.replace("_", " "), interval=0.2)
        record_property(f"{name}_seconds", round(time.monotonic() - began, 1))

    mesh = Mesh(lab, ring(SIZE))
    authority = certify_all(mesh)

    mesh.start_all(dict.fromkeys(mesh.nodes, DEFENDED))
    timed("all_routes", lambda: not mesh.unrouted())
    wait_until(lambda: all_ping(mesh, mesh.nodes), "all pairs to ping")
    for daemon in mesh.daemons.values():
        # Both neighbours in both families, so that "nobody is avoided" is a verdict.
        wait_until(lambda of=daemon: len(rated_neighbors(of)) == 4, "ratings")
    for daemon in mesh.daemons.values():
        assert not daemon.refusals()
        assert not any(each["bad"] for each in rated_neighbors(daemon))
    largest = max(daemon.program.resident_bytes() for daemon in mesh.daemons.values())
    record_property("resident_mib", round(largest / 2**20, 1))

    olsrv2("ca", "revoke", authority, mesh.nodes[CAPTURED].name)
    shutil.copy(authority / "revocations.pem", mesh.nodes[TOLD].directory)
    mesh.daemons[TOLD].reload(DEFENDED)
    timed("all_to_drop_it", lambda: not any(has_route_to_captured(mesh, n) for n in HONEST))
    timed("the_rest_to_ping", lambda: all_ping(mesh, HONEST))

    # With only the revoked router in range, the list can come from nowhere but its own state.
    assert mesh.daemons[RESTARTED].program.stop() == 0
    mesh.cut(RESTARTED, RESTARTED + 1)
    mesh.cut(CAPTURED, CAPTURED - 1)
    assert mesh.daemons[CAPTURED].program.stop() == 0
    shutil.rmtree(mesh.nodes[CAPTURED].directory / "state")  # it may have overheard the list
    mesh.start(CAPTURED, DEFENDED)
    alone = mesh.start(RESTARTED, DEFENDED).wait_ready()
    wait_until(lambda: alone.refusals()["revoked"] >= 4, "the revoked router to be refused")
    assert not alone.show("neighbors")["neighbors"]
    assert not any(has_route_to_captured(mesh, number) for number in HONEST)
    assert "1 certificate, by list 1" in olsrv2("show", "security", "-c", alone.config_path)
