"""The package's `copyright` file, with the licence of each library that it bundles."""

import json
import re
from collections.abc import Iterator
from importlib.metadata import Distribution
from pathlib import Path

_HEAD = """\
olsrv2 is under the Apache License, version 2.0, whose text is in
/usr/share/common-licenses/Apache-2.0.

/usr/lib/olsrv2 also holds the libraries below, each under its own licence.
"""
_LICENCE_FILE = re.compile(r"LICEN[CS]E|COPYING|NOTICE|AUTHORS", re.IGNORECASE)


def copyright_file(libraries: Path) -> str:
    records = sorted(set(libraries.glob("*.dist-info")) - set(libraries.glob("olsrv2-*")))
    return "\n".join([_HEAD, *(part for record in records for part in _section(record))])


def _section(record: Path) -> Iterator[str]:
    library = Distribution.at(record)
    yield f"{'=' * 79}\n{library.name} {library.version}\n{'=' * 79}\n"
    files = [f for f in sorted(record.rglob("*")) if f.is_file() and _LICENCE_FILE.match(f.name)]
    if not files:
        raise SystemExit(f"{library.name} comes with no licence text: use a version that has one")
    for file in files:
        yield f"--- {file.name}\n\n{file.read_text(encoding='utf-8').rstrip()}\n"
    if parts := sorted(set(_compiled_in(record))):
        yield "--- Compiled into it\n\n" + "".join(f"{part}\n" for part in parts)


def _compiled_in(record: Path) -> Iterator[str]:
    """What the wheel's bills of materials list (PEP 770, in the CycloneDX format)."""
    for file in record.glob("sboms/*.json"):
        for part in json.loads(file.read_bytes()).get("components", ()):
            terms = [
                each.get("expression") or each["license"].get("id") or each["license"]["name"]
                for each in part.get("licenses", ())
            ]
            yield " ".join([part["name"], part.get("version", ""), *(f"({t})" for t in terms)])
