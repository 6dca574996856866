"""`edhost init`."""

from pathlib import Path

import click

from edhost._cli.options import fleet_option
from edhost._cli.terminal import show
from edhost._fleet.example import write_example


@click.command()
@fleet_option
def command(fleet_path: Path) -> None:
    """Write an example fleet file: the paper's 29 nodes."""
    write_example(fleet_path)
    show(f"Wrote {fleet_path}. Next: `edhost check`, `edhost sim` or `edhost run --once`.")
