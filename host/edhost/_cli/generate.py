"""`edhost generate`."""

from pathlib import Path

import click

from edhost._cli.options import fleet_option, print_fleet
from edhost._fleet.generate import generate


@click.command()
@fleet_option
@click.option("--generators", type=click.IntRange(min=1), default=10, show_default=True)
@click.option("--consumers", type=click.IntRange(min=0), default=19, show_default=True)
@click.option("--seed", type=int, default=0, show_default=True, help="One seed, one fleet.")
@click.option("--degree", type=click.IntRange(min=2), help="Links for each peer; else 4.")
def command(
    fleet_path: Path, generators: int, consumers: int, seed: int, degree: int | None
) -> None:
    """Print a random fleet within the paper's ranges.

    It neither reads nor writes the fleet file: redirect the output to keep it.
    """
    print_fleet(generate(generators, consumers, seed, degree), fleet_path)
