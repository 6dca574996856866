"""`edhost import`."""

from pathlib import Path

import click

from edhost._cli.options import fleet_option, print_fleet
from edhost._cli.terminal import say


@click.command("import")
@fleet_option
@click.argument("case", type=click.Path(path_type=Path), metavar="CASE.m")
def command(fleet_path: Path, case: Path) -> None:
    """Print a MATPOWER or PGLib case as a fleet in MW.

    Generators become peers, and bus loads leaves. What is ignored goes to stderr. It neither reads
    nor writes the fleet file: redirect the output to keep it.
    """
    from edhost._matpower.convert import import_case  # numpy would slow down `edhost --help`

    imported = import_case(case)
    say("\n".join(imported.notes))
    print_fleet(imported.text, fleet_path)
