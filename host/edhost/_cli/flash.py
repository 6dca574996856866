"""`edhost flash`."""

from pathlib import Path

import click

from edhost._air.rollout import TRIAL_S, Rollout
from edhost._air.update import flash_by_air
from edhost._boards.flash import flash, flash_image
from edhost._cli.air import air_options
from edhost._cli.options import fleet_option, load, private_option
from edhost._cli.outcomes import force_option, nodes_argument, port_option, show_outcomes
from edhost._cli.terminal import say


@click.command("flash")
@nodes_argument
@fleet_option
@private_option
@port_option
@click.option("--image", metavar="FILE|URL", help="First write this MicroPython image to ESP32s.")
@click.option("--no-agent", is_flag=True, help="Write only the image.")
@force_option
@air_options
@click.option(
    "--timeout",
    "timeout_s",
    type=click.IntRange(0, 3600),
    metavar="SECONDS",
    help=f"With --air, how long a node has to come online.  [default: {TRIAL_S}]",
)
def command(
    ids: tuple[str, ...],
    fleet_path: Path,
    private_paths: tuple[Path, ...],
    port: str | None,
    image: str | None,
    no_agent: bool,
    force: bool,
    air: Rollout | None,
    timeout_s: int | None,
) -> None:
    """Install the agent on boards.

    Without NODE, on every node that has a board, or with --air on every node of yours. A node
    keeps its config.
    """
    if air and (port or image or no_agent):
        raise click.UsageError("MicroPython needs the cable: --air takes no --image or --port")
    if timeout_s is not None and not air:
        raise click.UsageError("--timeout needs --air")
    if air:
        fleet = load(fleet_path, private_paths)
        outcomes = flash_by_air(fleet, ids, air, force=force, trial_s=timeout_s, say=say)
    elif no_agent and image and port and not ids:
        outcomes = [flash_image(port, image, say)]
    else:
        fleet = load(fleet_path, private_paths)
        outcomes = flash(
            fleet, ids, port=port, image=image, agent=not no_agent, force=force, say=say
        )
    show_outcomes(outcomes)
