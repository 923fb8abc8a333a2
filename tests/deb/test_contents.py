"""What can be checked of the Debian package without building it. `make deb-test` does the rest."""

import re
import subprocess
import tomllib

import click
import pytest

from deb.libraries import drop_installation_records
from deb.licences import copyright_file
from deb.man_pages import man_pages
from deb.package import CHECKOUT
from olsrv2.cli import _program


def test_every_command_has_a_man_page_with_its_options():
    pages = man_pages(_program, "1.0", "2026-01-01")
    assert {"olsrv2", "olsrv2-run", "olsrv2-ca", "olsrv2-ca-issue"} <= pages.keys()
    assert r"\-\-confirm SECONDS" in pages["olsrv2-reload"]
    assert r".BR olsrv2\-ca\-issue (8)" in pages["olsrv2-ca"]


def test_help_stays_text_in_a_man_page_and_examples_keep_their_lines():
    command = click.Command("x", help="Do it.\n\n.so a\\b é\n\n\b\n  one\n'two\n\fNot for users.")
    (page,) = man_pages(command, "1.0", "2026-01-01").values()
    assert "\n\\&.so a\\eb \\[u00E9]\n" in page
    assert "\n.nf\n  one\n\\(aqtwo\n.fi\n" in page
    assert "Not for users" not in page


@pytest.fixture
def record(tmp_path):
    record = tmp_path / "leaf-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Name: leaf\nVersion: 1.0\nHome-page: x\n\nName: prose\n")
    (record / "direct_url.json").write_text('{"url": "file:///home/builder"}')
    return record


def test_a_library_is_bundled_only_with_its_licence(record):
    with pytest.raises(SystemExit, match="leaf comes with no licence"):
        copyright_file(record.parent)
    (record / "LICENSE.txt").write_text("Do as you like.")
    assert re.search(r"leaf 1\.0.*Do as you like", copyright_file(record.parent), re.DOTALL)


def test_no_record_says_where_a_library_came_from(record):
    drop_installation_records(record.parent)
    assert [file.read_text() for file in record.iterdir()] == ["Name: leaf\nVersion: 1.0\n"]


@pytest.mark.parametrize("name", ["postinst", "prerm", "postrm", "rtupdate", "shared.sh"])
def test_a_maintainer_script_is_plain_shell(name):
    subprocess.run(["sh", "-n", CHECKOUT / "deb/files" / name], check=True)


def test_the_changelog_starts_with_this_version():
    version = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["version"]
    assert re.search(r"^## (.*)", (CHECKOUT / "CHANGELOG.md").read_text(), re.M)[1] == version
