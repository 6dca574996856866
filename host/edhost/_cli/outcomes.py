"""What the commands for boards share: their options, their progress and their results."""

from collections.abc import Sequence

import click

from edhost._boards.targets import Outcome
from edhost._cli.terminal import say, show

nodes_argument = click.argument("ids", metavar="[NODE]...", nargs=-1)
port_option = click.option("--port", metavar="P", help="The serial port of one node's board.")
force_option = click.option(
    "--force",
    is_flag=True,
    help="Take a board that is another node, replace a node's board, or accept a config that does "
    "not fit. With --air, keep an update once the node answers.",
)


def show_outcomes(outcomes: Sequence[Outcome]) -> None:
    """Prints each node's result. If any failed, so has the command."""
    for outcome in outcomes:
        show(f"{outcome.node}: {outcome.text}")
    failures = [outcome for outcome in outcomes if outcome.error]
    for outcome in failures:
        say(f"error: {outcome.node}: {outcome.error}")
    if failures:
        click.get_current_context().exit(1)
