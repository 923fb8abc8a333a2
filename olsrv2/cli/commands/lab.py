"""`olsrv2 lab`"""

import click

from olsrv2.cli.commands import sim
from olsrv2.cli.extras import require


@click.command("lab")
@click.option("--logs", is_flag=True, help="At the end, print what the routers logged.")
@click.option("--radio", is_flag=True, help="Show three routers following their DLEP modems.")
@click.option("--moving", is_flag=True, help="Show nine routers that walk about for a minute.")
def command(logs: bool, radio: bool, moving: bool) -> None:
    """Run real routers in network namespaces.

    Six daemons on a radio channel find routes, carry packets, refuse a wrong key and a replay,
    and route around a cut link. The machine's own network is not touched, and root is not needed
    where unprivileged user namespaces exist. Where none can be made, it runs a simulation.
    """
    if radio and moving:
        raise click.UsageError("Give --radio or --moving, not both.")
    require("the lab", "pyroute2")

    from olsrv2.lab import Lab, NamespacesUnavailable, require_namespaces
    from olsrv2.lab.demo import Demo
    from olsrv2.lab.modem_demo import run_modem_demo
    from olsrv2.lab.movement_demo import run_movement_demo

    try:
        require_namespaces()
    except NamespacesUnavailable as error:
        if radio or moving:
            raise
        click.echo(f"olsrv2: {error}; running `olsrv2 sim village` instead", err=True)
        click.get_current_context().invoke(sim.command, scenario="village")
        return
    with Lab() as lab:
        try:
            if radio:
                run_modem_demo(lab, click.echo)
            elif moving:
                run_movement_demo(lab, click.echo)
            else:
                Demo(lab, click.echo).run()
        finally:
            if logs:
                click.echo(lab.logs(), err=True, nl=False)
