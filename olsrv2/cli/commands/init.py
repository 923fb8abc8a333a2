import os
import re
import shlex
import stat
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from olsrv2.cli.commands.keygen import new_key, write_new, write_secret
from olsrv2.cli.messages import say, warn
from olsrv2.cli.options import config_and_interfaces, config_option, file_in
from olsrv2.cli.service_user import hand_over, runs_as_service, unreadable_by_service
from olsrv2.config.document import DEFAULT_PATH, LARGEST_FILE, Table
from olsrv2.config.drop_ins import Part, drop_in_folder, merged, read_drop_ins
from olsrv2.config.first_files import KEY_NAME, FirstFiles, first_files
from olsrv2.config.hardware_clock import clock_warnings, has_hardware_clock
from olsrv2.config.keys import KeySection
from olsrv2.config.loader import parse_config, parse_parts
from olsrv2.config.machine import missing_addresses, missing_on_machine
from olsrv2.config.schema import Config
from olsrv2.config.sharing import read_shared
from olsrv2.errors import BadInput, Failure
from olsrv2.files.text import read_text

_WHY_HANDSHAKE = (
    'This machine has no hardware clock with a battery, so the mesh uses freshness = "handshake". '
    'With "clock", routers would refuse each other after a power cut. The handshake rules out link '
    "proofs, keys with dates, the expiry of certificates, and a signed mesh with OONF. If you need "
    'those, keep every router\'s clock right and write "clock" before any other router joins.'
)


@click.command("init")
@config_option
@click.option(
    "--join",
    metavar="FILE",
    type=click.Path(readable=False, allow_dash=True),
    help="Join a mesh, with the file that `olsrv2 export` wrote on one of its routers; "
    "- is standard input.",
)
@click.option(
    "--freshness",
    type=click.Choice(["clock", "counter", "handshake", "none"], case_sensitive=False),
    help="How a new mesh detects replayed messages. Default: clock, or handshake if this machine "
    "has no hardware clock.",
)
@click.argument("interfaces", nargs=-1, metavar="[FILE] [IFACE]...")
def command(
    path: Path | None, join: str | None, freshness: str | None, interfaces: tuple[str, ...]
) -> None:
    """Write a short configuration and a key, for a new mesh or to join one.

    \b
      olsrv2 init wlan0                    on the first router
      olsrv2 export join.toml              likewise
      olsrv2 init wlan0 --join join.toml   on each of the others
    """
    path, interfaces = config_and_interfaces(path, interfaces)
    path = path or DEFAULT_PATH
    if os.path.lexists(path):
        raise BadInput(f"{path} exists, and is never overwritten: edit it, or give -c FILE")
    drop_ins = read_drop_ins(path)
    given = merged([Part(path, {}), *drop_ins])
    names = _interface_names(interfaces, path)
    if join is None:
        shared = _own_settings(path, given, freshness)
    else:
        shared = _joined_settings(join, path, given, freshness)

    # Validate first, because `init` could not overwrite a bad file that it had written.
    own = {"interface": [{"name": name, "radio": "auto"} for name in names]}
    config = parse_parts([Part(path, own | shared), *drop_ins])
    files = first_files(path.parent, names, shared)
    written = _write(path, files, config)

    warnings = [*missing_on_machine(config), *missing_addresses(config), *clock_warnings(config)]
    warnings += unreadable_by_service(path, config.files())
    for warning in warnings:
        warn(warning)
    key = path.parent / KEY_NAME
    had_key = "key" in _security_in(shared) and key not in written
    uses = f", which uses the key already in {key}" if had_key else ""
    say(f"wrote {' and '.join(map(str, written))}{uses}")
    if join is None and not freshness:
        _explain_freshness(config, shared, is_new=bool(files.keys))
    for line in _next_steps(path, config, is_first=join is None and bool(files.keys)):
        say(line)


def _interface_names(given: Sequence[str], path: Path) -> list[str]:
    radios = sorted(each.parent.name for each in Path("/sys/class/net").glob("*/wireless"))
    names = list(dict.fromkeys(given or radios[:1] or ["wlan0"]))
    for name in names:
        parse_config({"security": {"mode": "off"}}, path.parent, repr(name), [name])
    return names


def _security_in(table: Table) -> Table:
    security = table.get("security")
    return security if isinstance(security, dict) else {}


def _own_settings(path: Path, given: Table, freshness: str | None) -> Table:
    """`given` is what drop-in files already say. A key that is there means a mesh that exists."""
    security: Table = {}
    if not _security_in(given).get("key"):
        has_key = os.path.lexists(path.parent / KEY_NAME)
        source = {"file": KEY_NAME} if has_key else {"hex": new_key().strip()}
        security["key"] = [{"id": "k1"} | source]
        if not (has_key or freshness or "freshness" in _security_in(given)):
            keeps_default = _security_in(given).get("link_proofs") or has_hardware_clock()
            freshness = None if keeps_default else "handshake"
    if freshness:
        _refuse_other_freshness(freshness, given, drop_in_folder(path))
        security["freshness"] = freshness
    return {"security": security} if security else {}


def _joined_settings(join: str, path: Path, given: Table, freshness: str | None) -> Table:
    source = Path("/dev/stdin") if join == "-" else file_in(join, DEFAULT_PATH.name)
    text = read_text(source, LARGEST_FILE) if os.path.isfile(source) else None
    if text is not None and re.fullmatch(r"[\s\da-fA-F]*", text):
        raise BadInput(
            f"{source} {'holds only a key' if text.strip() else 'is empty'}: "
            "write a join file with `olsrv2 export FILE` on a router of the mesh"
        )
    shared = read_shared(source)
    if freshness:
        _refuse_other_freshness(freshness, shared, source)
    _refuse_other_freshness(shared["security"]["freshness"], given, drop_in_folder(path))
    if _security_in(given).get("key"):
        raise BadInput(f"{drop_in_folder(path)} has a key already: remove it, or leave out --join")
    if shared["security"].get("link_proofs") or shared["security"].get("ratings", "off") != "off":
        from olsrv2.authority.folder import FILES  # here, as X.509 takes time

        shared["security"] |= FILES
    return shared


def _refuse_other_freshness(wanted: str, table: Table, where: Path) -> None:
    other = str(_security_in(table).get("freshness", wanted)).strip().lower()
    if other != wanted:
        raise BadInput(
            f'{where} sets freshness = "{other}", not "{wanted}": '
            "routers with different methods refuse each other, so give only one"
        )


def _write(path: Path, files: FirstFiles, config: Config) -> list[Path]:
    """Writes all the files or none, and returns those that are new."""
    if path in files.keys or path.name == KEY_NAME:
        raise BadInput(f"{path} is the key's name: give the configuration another")
    keys = {file: text for file, text in files.keys.items() if not _holds_already(file, text)}
    try:
        if not path.parent.is_dir():
            path.parent.mkdir(parents=True)
            path.parent.chmod(0o755)  # whatever the umask, as the service's user must enter it
    except OSError as error:
        raise Failure(f"cannot make {path.parent}: {error.strerror}; give -c FILE") from None
    written = []
    try:
        for file, text in keys.items():
            write_secret(file, text + "\n")
            written.append(file)
        for file in (*files.keys, *config.files()):  # root may have copied some here before
            if os.path.isfile(file) and not file.stat().st_mode & stat.S_IROTH:
                hand_over(file)
        write_new(path, files.config, 0o644)
    except BaseException:
        for file in written:
            file.unlink()
        raise
    return [path, *written]


def _holds_already(file: Path, digits: str) -> bool:
    if not os.path.lexists(file):
        return False
    try:
        if KeySection(file=file).key.secret.hex() == digits:
            return True
    except ValueError:
        pass
    raise BadInput(f"{file} holds another key, and is never overwritten: remove it to join")


def _explain_freshness(config: Config, shared: Table, *, is_new: bool) -> None:
    if shared.get("security", {}).get("freshness") == "handshake":
        click.echo(textwrap.fill(_WHY_HANDSHAKE, 80))
    elif not is_new and shared:
        say(
            f'It has freshness = "{config.security.freshness}". Make sure that the other routers '
            "have the same, or use --join, which copies their settings."
        )


def _next_steps(path: Path, config: Config, *, is_first: bool) -> Iterator[str]:
    option = "" if path == DEFAULT_PATH else f" -c {shlex.quote(str(path))}"
    certificate = config.security.certificate
    if config.security.needs_identity and not (certificate and certificate.exists()):
        yield "This mesh needs a certificate for each router. Make one with `olsrv2 ca issue`,"
        yield f"move its files to {path.parent}, and run `olsrv2 check{option}`."
    start = "systemctl enable --now olsrv2" if runs_as_service(path) else f"olsrv2 run{option}"
    yield f"To start this router: {start}"
    if is_first:
        yield f"This is a new mesh. To add other routers: olsrv2 export{option} join.toml"
        yield "Copy that file to each, and there: olsrv2 init IFACE --join join.toml"
