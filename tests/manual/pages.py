"""The manual's pages, and the examples on them."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]

_FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(page, language):
    return [text for kind, text in _FENCE.findall(page.read_text()) if kind == language]


def prose(page):
    return _FENCE.sub("", page.read_text())


def examples(language, leave_out=()):
    return [
        pytest.param(text, id=f"{page.stem}-{number}")
        for page in PAGES
        if page.stem not in leave_out
        for number, text in enumerate(blocks(page, language), 1)
    ]
