"""`edhost release`."""

from pathlib import Path

import click

from edhost._air.control import release
from edhost._cli.air import broker_option, node_argument, reaching
from edhost._cli.options import fleet_option
from edhost._cli.terminal import show


@click.command("release")
@node_argument
@fleet_option
@broker_option
def command(node_id: str, fleet_path: Path, urls: tuple[str, ...]) -> None:
    """End a hold, and give the node back to the dispatch."""
    with reaching(fleet_path, node_id, urls) as access:
        show(f"{node_id}: {release(access, node_id)}")
