"""What the status page says of a fleet."""

import re

import pytest

from olsrv2.web.site import Site
from tests.fleet.rig import watch
from tests.mesh import Mesh
from tests.web.scenes import source_of, troubled

NAMES = ["base", "hill", "<i>mill</i>", "hill", "farm"]


def fleet():
    """A chain whose last router has been switched off."""
    mesh = Mesh()
    for number, name in enumerate(NAMES, 1):
        networks = [{"prefix": f"192.168.{number}.0/24"}] * (number in (1, 3))
        watch(mesh.add(router={"name": name}, network=networks))
        if number > 1:
            mesh.join(*mesh.nodes[-2:])
    site = Site(source_of(mesh.nodes[0]))
    mesh.run(60)
    mesh.cut(*mesh.nodes[-2:])
    mesh.run(300)
    return site


async def text_of(site):
    return (await site.respond("/")).body.decode()


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ("top", "10.0.0.1 (base)"),
        ("missing", "<td>10.0.0.5 (farm)</td><td>5 min ago"),
        ("neighbors", "<td>10.0.0.2 (hill)</td>"),
        ("routes", "<td>10.0.0.4/32 (hill)</td><td>10.0.0.2 (hill)</td><td>3</td>"),
        ("networks", "<td>192.168.1.0/24</td><td>this router</td>"),
        ("networks", "<td>192.168.3.0/24</td><td>10.0.0.3 (&lt;i&gt;mill&lt;/i&gt;)</td>"),
        ("events", "10.0.0.5 (farm) is missing"),
    ],
)
async def test_each_section_names_the_routers(section, words):
    text = await text_of(fleet())
    assert words in re.search(rf'<(\w+) id="{section}".*?</\1>', text, re.S)[0]
    assert "<i>mill" not in text


async def test_the_picture_gives_addresses_for_routers_that_share_a_name():
    labels = set(re.findall(r">([^<]*)</text>", await text_of(fleet())))
    assert labels == {"base", "10.0.0.2", "&lt;i&gt;mill&lt;/i&gt;", "10.0.0.4"}


async def test_a_router_that_is_refused_in_both_families_is_listed_once():
    text = await text_of(Site(source_of(troubled().nodes[0])))
    assert text.count("10.0.0.4") == text.count("wrong key for key id") == 1
