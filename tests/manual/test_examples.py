import ast
import json
import re
import shlex
import tomllib
from importlib import import_module

import pytest

from olsrv2.config.loader import parse_config
from olsrv2.sim import load_scenario
from tests.manual.pages import PAGES, ROOT, blocks, examples, prose


# The lab's example and the services need namespaces, so interop/ runs them.
@pytest.mark.parametrize(
    "code", [each for each in examples("python", leave_out=["lab"]) if "trio" not in each.values[0]]
)
def test_a_python_example_runs_and_prints_what_its_comments_say(code, capsys):
    exec(code, {"__name__": "__main__"})
    if said := re.findall(r"print\(.*\)  # (.*)", code):
        assert capsys.readouterr().out.splitlines() == said


def test_the_library_examples_use_only_what_is_exported():
    used = set()
    for code in blocks(ROOT / "docs/reference/library.md", "python"):
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.ImportFrom) and node.module not in ("random", "pathlib"):
                used.add(node.module)
                assert {name.name for name in node.names} <= set(import_module(node.module).__all__)
    assert used == {"rfc5444", "security", "nhdp"}


@pytest.mark.parametrize("text", examples("toml"))
def test_a_toml_example_loads(text, tmp_path):
    tables = tomllib.loads(text)
    for name in re.findall(r'file = "(.*\.key)"', text):
        (tmp_path / name).write_text("5a" * 32)
    if "topology" in tables:
        links = [{"source": "10.0.0.1", "target": "10.0.0.2"}]
        (tmp_path / "mesh.json").write_text(json.dumps({"type": "NetworkGraph", "links": links}))
        (tmp_path / "scenario.toml").write_text(text)
        load_scenario(str(tmp_path / "scenario.toml"))
    else:  # a fragment may leave out what every configuration needs
        security = {"key": [{"hex": "5a" * 32}]} | tables.get("security", {})
        parse_config(tables | {"security": security}, tmp_path, "example", ["wlan0"])


@pytest.mark.parametrize("script", examples("sh"))
def test_a_shell_example_has_only_commands_and_options_that_exist(script):
    for line in re.findall(r"^(?:\S*/)?olsrv2 ([^>|\n]*)", script.replace("\\\n", ""), re.M):
        name, *arguments = shlex.split(line, comments=True)
        command = import_module(f"olsrv2.cli.commands.{name}").command
        # A command keeps the help option of its first context, so this must be the program's.
        command.make_context(name, arguments, help_option_names=["-h", "--help"])


def anchors(page):
    heads = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", head.lower()).replace(" ", "-") for head in heads}


def links(page):
    targets = re.findall(r"]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    for name, _, anchor in (each.partition("#") for each in targets if "://" not in each):
        yield (page.parent / name).resolve() if name else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_to_a_page_and_a_heading(page):
    broken = [
        f"{target.name}#{anchor}"
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not broken


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) <= {target for target, _ in links(PAGES[0])}
