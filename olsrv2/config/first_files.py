"""What `olsrv2 init` writes: a short configuration, and a file for each key."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from olsrv2.config.document import Table
from olsrv2.files.toml_text import toml_text, toml_value

KEY_NAME = "mesh.key"

_INTERFACE = """\
[[interface]]
name = {name}
radio = "auto"  # if it is Wi-Fi, prefer the links that it measures as faster
"""

_CONFIG = """\
# Check this file with `olsrv2 check`. Times are seconds; paths start at this file's folder.

# Each radio that the router uses. It needs an IP address of its own.
{interfaces}
# Each network behind this router that the mesh should reach.
# [[network]]
# prefix = "192.168.7.0/24"
"""

_SHARED = "\n# All routers need the same keys and settings below. `olsrv2 export` passes them on."


class FirstFiles(NamedTuple):
    config: str
    keys: dict[Path, str]
    """The hex digits for each key file."""


def first_files(folder: Path, interfaces: Iterable[str], shared: Table) -> FirstFiles:
    """Each key that `shared` has as `hex` moves to a file, so the configuration is no secret."""
    keys: dict[Path, str] = {}
    sections = []
    for number, given in enumerate(shared.get("security", {}).get("key", ()), 1):
        section = dict(given)
        if "hex" in section:
            section["file"] = KEY_NAME if number == 1 else f"mesh-{number}.key"
            keys[folder / section["file"]] = section.pop("hex")
        sections.append(section)
    if sections:
        shared = shared | {"security": shared["security"] | {"key": sections}}
    tables = "\n".join(_INTERFACE.format(name=toml_value(name)) for name in interfaces)
    text = _CONFIG.format(interfaces=tables)
    if shared:
        text += _SHARED + toml_text(shared)
    return FirstFiles(text, keys)
