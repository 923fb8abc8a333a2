"""What each release offered, in a folder named for it. `record.py` writes such a folder."""

from pathlib import Path

import pytest

HERE = Path(__file__).parent
ROOT = HERE.parent.parent
RELEASES = sorted(path.parent for path in HERE.glob("*/library.txt"))

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def write(path, descriptions):
    lines = (f"{name}: {description}\n" for name, description in sorted(descriptions.items()))
    path.write_text("".join(lines))


def read(path):
    descriptions = dict(line.split(": ", 1) for line in path.read_text().splitlines())
    assert descriptions, f"{path} is empty"
    return descriptions


def broken(before, now, still_serves):
    """A line for each name that has gone, or whose description no longer serves its users."""
    return [
        f"{name}: was {old}, is {now.get(name, 'gone')}"
        for name, old in before.items()
        if name not in now or not still_serves(old, now[name])
    ]
