"""Keeping our last HELLO, and recognising a neighbour's repeat, must change nothing on the air."""

from collections import Counter
from random import Random

import pytest

from nhdp.neighborhood import Neighborhood
from nhdp.sender import HelloSender
from olsrv2.protocol.extensions.neighbors import ExtendedNeighbors
from rfc5444.address import IPV4, IPV6
from tests.defence.rig import proven_mesh
from tests.mesh import RADIO, Mesh
from tests.protocol.test_random_meshes import Scene


def random_mesh(seed):
    """Several radios each, with restarts, new settings and new addresses."""
    scene = Scene(seed)
    scene.mesh.after_step.clear()
    for _ in range(8):
        scene.mesh.run(scene.random.choice([0.5, 5, 12]))
        scene.churn()
    return scene.mesh


def with_changing_links(mesh, nodes, seed):
    random = Random(seed)
    for _ in range(8):
        mesh.run(random.choice([3, 15]))
        one, other = random.sample(nodes, 2)
        if (other, RADIO) in mesh.links.get((one, RADIO), ()):
            mesh.cut(one, other)
        else:
            mesh.join(one, other, random.choice([0, 0.3]))
    return mesh


def measured_metrics(seed):
    mesh = Mesh(seed, router={"metric": "dat"})
    return with_changing_links(mesh, mesh.chain(4, families=(IPV4, IPV6)), seed)


def shared_address(seed):
    mesh = Mesh(seed)
    nodes = [mesh.add({RADIO: [f"10.0.0.{n}"], "lo": [f"10.1.0.{n % 3}"]}) for n in range(1, 6)]
    for node in nodes[1:]:
        mesh.join(nodes[0], node)
    return with_changing_links(mesh, nodes, seed)


def link_proofs(seed):
    mesh = proven_mesh(seed)
    return with_changing_links(mesh, mesh.chain(4), seed)


def packets(mesh):
    return [(sent.at, sent.node.name, sent.data) for sent in mesh.sent]


def count_calls(monkeypatch, *methods):
    calls = Counter()
    for owner, name in methods:

        def counted(*arguments, name=name, method=getattr(owner, name)):  # noqa: B008
            calls[name] += 1
            return method(*arguments)

        monkeypatch.setattr(owner, name, counted)
    return calls


@pytest.mark.parametrize(
    ("run", "seed"),
    [(random_mesh, seed) for seed in range(3)]
    + [(run, 0) for run in (measured_metrics, shared_address, link_proofs)],
)
def test_the_same_packets_are_sent_as_when_every_hello_is_built_and_read_anew(
    run, seed, monkeypatch
):
    calls = count_calls(monkeypatch, (Neighborhood, "_refresh"))
    usual = packets(run(seed))
    # A router's own signature makes each of its HELLOs differ from the last.
    assert calls.pop("_refresh", 0) or run is link_proofs
    monkeypatch.setattr(ExtendedNeighbors, "listing_version", lambda self: None)
    monkeypatch.setattr(ExtendedNeighbors, "hello_repeated", lambda self, link, hello: False)
    assert packets(run(seed)) == usual
    assert not calls


def test_a_settled_mesh_neither_builds_hellos_nor_reads_them_in_full(monkeypatch):
    mesh = Mesh()
    first, _, last = mesh.chain(3, families=(IPV4, IPV6))
    mesh.run(60)
    calls = count_calls(monkeypatch, (Neighborhood, "_process"), (HelloSender, "_encode"))
    mesh.run(60)
    assert first.route(last)
    assert not calls
