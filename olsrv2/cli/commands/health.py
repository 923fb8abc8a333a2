import json
from pathlib import Path

import click

from olsrv2.cli.client import ask
from olsrv2.cli.options import config_argument, config_option, one_config
from olsrv2.files.text import printable
from olsrv2.reports import diagnosis


@click.command("health")
@config_option
@config_argument
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")
@click.pass_context
def command(context: click.Context, path: Path | None, file: Path | None, as_json: bool) -> None:
    """Print one line for each problem or missing router.

    If there is none, it prints nothing and the exit status is 0. Otherwise the status is 1.
    """
    path = one_config(path, file)
    reports = {name: ask(path, "show", name) for name in diagnosis.NEEDED}
    problems = [each for each in diagnosis.problems(reports) if each.kind != diagnosis.MISSING]
    missing = []
    if reports["interfaces"].get("missing", {}).get("count"):
        missing = [
            each for each in ask(path, "show", "routers")["routers"] if not each["reachable"]
        ]
    is_healthy = not problems and not missing
    if as_json:
        listed = [problem._asdict() for problem in problems]
        click.echo(json.dumps({"healthy": is_healthy, "problems": listed, "missing": missing}))
    elif not is_healthy:
        lines = [*(each.what_and_age for each in problems), *map(diagnosis.missing_line, missing)]
        click.echo("\n".join(map(printable, lines)))
    context.exit(0 if is_healthy else 1)
