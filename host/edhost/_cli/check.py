"""`edhost check`."""

from pathlib import Path

import click

from edhost._cli.options import fleet_option, load, private_option
from edhost._cli.terminal import show
from edhost._fleet.describe import describe
from edhost._fleet.secrets import load_secrets


@click.command()
@fleet_option
@private_option
def command(fleet_path: Path, private_paths: tuple[Path, ...]) -> None:
    """Validate a fleet, and show its links and weak points.

    It also validates secrets.yaml, if there is one.
    """
    fleet = load(fleet_path, private_paths)
    show(describe(fleet, load_secrets(fleet)))
