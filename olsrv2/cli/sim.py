"""`olsrv2 sim`"""

import json

import click

from olsrv2.sim import Simulation, load_scenario
from olsrv2.sim.results import results


@click.command("sim")
@click.argument("scenario")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")
@click.option("--tables", is_flag=True, help="Add every router's routes.")
def command(scenario: str, as_json: bool, tables: bool) -> None:
    """Simulate a network."""
    simulation = Simulation(load_scenario(scenario))
    simulation.run()
    click.echo(json.dumps(results(simulation, tables)))
