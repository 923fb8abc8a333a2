"""From an olsrd2.conf to the text of our configuration, and what the operator must be told.

Each part reads the settings that it knows, and marks those that it carries over. Whatever is left
unmarked gets a warning, so a setting that no part knows cannot be lost silently.
"""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from olsrv2.config.loader import parse_config
from olsrv2.convert.draft import comment
from olsrv2.convert.imports import import_tables
from olsrv2.convert.interfaces import interface_tables
from olsrv2.convert.leftovers import leftovers
from olsrv2.convert.networks import network_tables
from olsrv2.convert.router import chosen_domain, domain_number, kernel_table, router_table
from olsrv2.convert.signatures import security_tables
from olsrv2.convert.syntax import read_settings

_HEADING = (
    "Converted from a configuration of OONF's olsrd2, to which the line numbers refer. "
    "Stop olsrd2 before you start this router. Times are seconds."
)


class Conversion(NamedTuple):
    text: str
    warnings: list[str]


def convert(path: Path, interfaces: Sequence[str] = ()) -> Conversion:
    """`interfaces` are those that olsrd2 got as arguments. Raises `BadInput`."""
    settings = read_settings(path)
    for name in interfaces:
        settings.section("interface", name)
    domain = chosen_domain(settings)
    router = router_table(settings, domain)
    security = security_tables(settings)
    tables = [
        router,
        *interface_tables(settings, domain),
        *network_tables(settings, domain_number(domain), router.values().get("originator", [])),
        *import_tables(settings, domain),
        kernel_table(settings, domain),
        *security,
    ]
    lines = [*comment(_HEADING), *(line for table in tables for line in table.lines())]
    text = "".join(f"{line}\n" for line in lines)
    # The tables are valid one by one. This refuses a conflict between them.
    parse_config(tomllib.loads(text), Path(), f"{path}, once converted")
    warnings = [f"{path}: {leftover}" for leftover in leftovers(settings)]
    return Conversion(text, [*warnings, security[0].note])
