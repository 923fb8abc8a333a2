"""`olsrv2 ca`"""

import json
import os
import shlex
import time
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import click

from olsrv2.authority.folder import FILES, AuthorityFolder, Issued
from olsrv2.authority.records import Records, serial_text
from olsrv2.authority.request_checks import Request
from olsrv2.cli.messages import say, warn
from olsrv2.cli.options import comma_separated
from olsrv2.cli.router_list import DAYS, RouterList, read_grant, read_router_list
from olsrv2.cli.screens import terminal
from olsrv2.cli.screens.tables import BAD, DOUBTFUL, GOOD, Styled, table
from olsrv2.cli.spelling import ForgivingGroup
from olsrv2.config.values import READERS, HostAddress
from olsrv2.reports.diagnosis import Report, counted
from rfc5444.address import Address, format_address
from security.identity.certificates import Certificate
from security.identity.issuing import FOR_EVER

_COLOURS = {"valid": GOOD, "expired": DOUBTFUL, "revoked": BAD}

_folder = click.argument(
    "folder",
    metavar="DIR",
    type=click.Path(path_type=Path, readable=False),
    callback=lambda context, parameter, path: path and AuthorityFolder(path),
)
_json = click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")


def _each(read: Callable[[str], object]) -> Callable[..., frozenset[object]]:
    def callback(_: click.Context, __: click.Parameter, texts: Iterable[str]) -> frozenset[object]:
        try:
            return frozenset(map(read, comma_separated(texts)))
        except ValueError as error:
            raise click.BadParameter(f"{error}.".replace("?.", "?")) from None

    return callback


class _Commands(ForgivingGroup):
    SYNONYMS: ClassVar = {"ls": "list", "show": "list", "status": "list"}


@click.group("ca", cls=_Commands)
def command() -> None:
    """Issue and revoke routers' certificates.

    Link proofs and ratings need them. Keep the authority's folder, DIR, off the radios.
    """


@command.command("init")
@_folder
def _init(folder: AuthorityFolder) -> None:
    """Create an authority in DIR."""
    name = folder.create(time.time()).authority.name
    say(f"created the authority {name!r} in {folder.path}")
    say(f"back it up, and keep it off the radios: {folder.key_path} can admit any router")


@command.command("issue")
@_folder
@click.argument("name", required=False)
@click.option(
    "--csv",
    "listed",
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    help="Instead of NAME, every router in this table. Its columns are name and address, and "
    "perhaps network and days. If any row is wrong, nothing is issued.",
)
@click.option(
    "--address",
    "addresses",
    multiple=True,
    metavar="ADDRESS",
    callback=_each(READERS[HostAddress]),
    help="One of the router's own addresses. Repeat it for each, except link-local ones.",
)
@click.option(
    "--network",
    "networks",
    multiple=True,
    metavar="PREFIX[+]",
    callback=_each(lambda text: read_grant(text, "--network", warn)),
    help="A network that it may announce; with +, also those inside it. May be repeated.",
)
@click.option(
    "--days",
    type=DAYS,
    metavar="N",
    help="Expire then; 12w and 2y will do too. Default: never.",
)
@click.option(
    "--renew",
    is_flag=True,
    help="NAME has a certificate already. Without --address, keep its addresses and networks.",
)
@click.option("--keep-key", is_flag=True, help="Renew, for the key that the router has.")
@click.option("--force", is_flag=True, help="Even if it could take another router's traffic.")
@_json
def _issue(
    folder: AuthorityFolder, name: str | None, listed: Path | None, as_json: bool, **asked: Any
) -> None:
    """Make a key and a certificate for the router NAME, or for a list of routers."""
    asked["renew"] |= asked["keep_key"]
    is_one = asked["addresses"] or asked["networks"]
    if name and name.lower().endswith(".csv") and not (listed or is_one) and os.path.isfile(name):
        listed, name = Path(name), None
    if listed:
        if name is not None or is_one:
            raise click.UsageError("With --csv, names, addresses and networks are in the file.")
        _issue_list(folder, read_router_list(listed, Request("", **asked)), as_json)
        return
    if name is None:
        raise click.UsageError("Give the router's NAME, or a list of routers with --csv FILE.")
    issued = folder.issue(Request(name, **asked), time.time())
    for warning in issued.approval.warnings:
        warn(warning)
    report = _report(issued.certificate) | {"folder": str(issued.folder)}
    for line in [json.dumps(report)] if as_json else _instructions(folder, issued, report):
        say(line)


def _issue_list(folder: AuthorityFolder, routers: RouterList, as_json: bool) -> None:
    made = folder.issue_all(routers.requests, time.time())
    approvals = (issued.approval for issued in made)
    for warning in routers.warnings:
        warn(warning)
    for request, _, warnings in approvals:
        for warning in warnings:
            warn(request.about(warning))
    reports = [_report(issued.certificate) | {"folder": str(issued.folder)} for issued in made]
    if as_json:
        say(json.dumps({"certificates": reports}))
        return
    for report in reports:
        granted = " ".join([*report["addresses"], *report["networks"]])
        say(f"issued {report['name']} for {granted}, {_expiry(report)}, in {report['folder']}")
    say("Move the files in each folder to the folder of that router's configuration,")
    for line in _next_steps(folder, made):
        say(line)


def _expiry(report: Report) -> str:
    return f"until {report['not_after'][:10]}" if report["not_after"] else "with no expiry"


def _instructions(folder: AuthorityFolder, issued: Issued, report: Report) -> Iterator[str]:
    yield f"issued {issued.certificate}, {_expiry(report)}"
    yield f"  addresses: {' '.join(report['addresses'])}"
    yield f"  networks: {' '.join(report['networks']) or 'none'}"
    yield f"Move the files in {issued.folder} to the folder of the router's configuration,"
    yield from _next_steps(folder, [issued])


def _next_steps(folder: AuthorityFolder, made: list[Issued]) -> Iterator[str]:
    if replaced := [each.approval.previous for each in made if each.approval.previous]:
        yield "and reload it. Once it runs with them, revoke the old certificate:"
        for old in replaced:
            yield f"  olsrv2 ca revoke {shlex.quote(str(folder.path))} {serial_text(old.serial)}"
        return
    yield 'and add these lines to its security table. Link proofs need freshness = "clock".'
    yield from ("", "[security]", "link_proofs = true", 'ratings = "report"')
    yield from (f'{key} = "{name}"' for key, name in FILES.items())


@command.command("revoke")
@_folder
@click.argument("word", metavar="NAME|SERIAL")
@click.option("--force", is_flag=True, help="Even a serial number that is not in the records.")
def _revoke(folder: AuthorityFolder, word: str, force: bool) -> None:
    """Revoke all of a router's certificates, or one. It cannot be undone."""
    serials, records = folder.revoke(word, time.time(), force=force)
    known = {each.serial: each for each in records.certificates}
    for serial in serials:
        say(f"revoked {known.get(serial) or f'certificate {serial_text(serial)}'}")
    if not serials:
        say(f"{word} was revoked already")
    keys = [known[serial].key for serial in serials if serial in known]
    for each in records.unrevoked():
        if each.key in keys:
            warn(f"{each} has the same key, and stays valid: if that is lost, revoke the name")
    say(f"wrote {_list_summary(records)}, to {folder.list_path}")
    say("Copy it to any one router, as the file that security.revocations names, and run")
    say("`olsrv2 reload` there. The mesh spreads it to the others.")


@command.command("list")
@_folder
@_json
def _list(folder: AuthorityFolder, as_json: bool) -> None:
    """List every certificate issued, the oldest first."""
    records, now = folder.records(), time.time()
    reports = []
    for each in records.certificates:
        revoked_at = records.revoked_at.get(each.serial, FOR_EVER)
        state = "expired" if each.not_after < now else "valid"
        state = "revoked" if each.serial in records.revoked_at else state
        reports.append(_report(each) | {"state": state, "revoked_at": _moment(revoked_at)})
    if as_json:
        revocations = {"number": records.revocations.number, "revoked": len(records.revoked_at)}
        whole = {"authority": records.authority.name, "revocations": revocations}
        say(json.dumps(whole | {"certificates": reports}))
    else:
        terminal.print_once(partial(_listing, records, reports))


def _listing(records: Records, reports: list[Report], width: int) -> Iterator[str]:
    yield f"authority {records.authority.name!r}; {_list_summary(records)}"
    yield ""
    if not reports:
        yield "no certificates: `olsrv2 ca issue` makes one"
        return
    rows = (
        (
            each["name"],
            each["serial"],
            Styled(each["state"], _COLOURS[each["state"]]),
            (each["not_after"] or "never")[:10],
            each["addresses"],
            each["networks"],
        )
        for each in reports
    )
    yield from table("NAME,SERIAL,STATE,EXPIRES,ADDRESSES,NETWORKS", rows, width)


def _list_summary(records: Records) -> str:
    revoked = counted(len(records.revoked_at), "certificate")
    return f"revocation list {records.revocations.number}, of {revoked}"


def _report(certificate: Certificate) -> Report:
    return {
        "name": certificate.name,
        "serial": serial_text(certificate.serial),
        "addresses": list(map(format_address, sorted(certificate.addresses, key=_ipv4_first))),
        "networks": list(map(str, sorted(certificate.networks))),
        "not_before": _moment(certificate.not_before),
        "not_after": _moment(certificate.not_after),
    }


def _ipv4_first(address: Address) -> tuple[int, Address]:
    return len(address), address


def _moment(wall: float) -> str | None:
    return datetime.fromtimestamp(wall, UTC).isoformat() if wall < FOR_EVER else None
