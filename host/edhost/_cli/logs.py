"""`edhost logs`."""

from contextlib import suppress
from pathlib import Path

import click

from edhost._air.control import events
from edhost._cli.air import broker_option, node_argument, reaching
from edhost._cli.options import fleet_option
from edhost._cli.terminal import say, show
from edhost._words import printable


@click.command("logs")
@node_argument
@click.option("--once", is_flag=True, help="Show the recent events, and do not follow.")
@fleet_option
@broker_option
def command(node_id: str, once: bool, fleet_path: Path, urls: tuple[str, ...]) -> None:
    """Show a node's recent events, and follow new ones until Ctrl-C."""
    with reaching(fleet_path, node_id, urls) as access, suppress(KeyboardInterrupt):
        for line in events(access, node_id, follow=not once, say=say):
            show(printable(line))
