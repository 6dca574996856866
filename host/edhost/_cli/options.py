"""Options that several commands share."""

from collections.abc import Iterable
from functools import reduce
from pathlib import Path

import click
from click.core import ParameterSource

from edhost._cli.terminal import say, show
from edhost._fleet.load import load_fleet, with_private
from edhost._fleet.model import Fleet

FILE = click.Path(path_type=Path, readable=False)  # whoever opens it words the error

fleet_option = click.option(
    "-f",
    "--fleet",
    "fleet_path",
    type=click.Path(path_type=Path),
    default="boards.yaml",
    show_default=True,
    metavar="FILE",
    help="The fleet file.",
)

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")

private_option = click.option(
    "--private",
    "private_paths",
    type=click.Path(path_type=Path),
    multiple=True,
    metavar="FILE",
    help="An owner's file with the coefficients of private nodes. May be repeated.",
)


def names_a_fleet() -> bool:
    """Whether `fleet_option` was typed."""
    source = click.get_current_context().get_parameter_source("fleet_path")
    return source is not ParameterSource.DEFAULT


def print_fleet(text: str, fleet_path: Path) -> None:
    """For the commands that make a fleet, and never overwrite one."""
    show(text.removesuffix("\n"))
    if names_a_fleet():
        say(f"note: {fleet_path} was not written; to keep the fleet, redirect it")


def load(fleet_path: Path, private_paths: Iterable[Path]) -> Fleet:
    """The fleet that `fleet_option` and `private_option` name."""
    return reduce(with_private, private_paths, load_fleet(fleet_path))
