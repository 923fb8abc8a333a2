from pathlib import Path

import click

from olsrv2.cli.client import ask
from olsrv2.cli.messages import say, warn
from olsrv2.cli.options import config_option
from olsrv2.errors import Failure
from olsrv2.reports.names import labelled


def _missing(context: click.Context, _: click.Parameter, begun: str) -> list[str]:
    try:
        routers = ask(context.params.get("path"), "show", "routers")["routers"]
    except Failure:
        return []
    # Only addresses: a name is a peer's text, and some shells paste a completion unquoted.
    addresses = (each["originator"] for each in routers if not each["reachable"])
    return [address for address in addresses if address.startswith(begun)]


@click.command("forget")
@click.argument("router", shell_complete=_missing)
@config_option
def command(router: str, path: Path | None) -> None:
    """Stop counting a retired router as missing.

    ROUTER is its name or its address, as `olsrv2 show routers` lists them. Each router keeps a list
    of its own, so run this wherever you watch the mesh.
    """
    forgotten = ask(path, "forget", router)
    say(f"forgot {labelled(forgotten['originator'], forgotten['name'])}")
    if not forgotten["stored"]:
        warn("the router cannot store its list, so a restart may undo this: see its log")
