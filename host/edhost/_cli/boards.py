"""`edhost boards`."""

from pathlib import Path

import click
from click.core import ParameterSource

from edhost._boards.attached import attached_boards
from edhost._cli.options import fleet_option
from edhost._cli.terminal import say, show
from edhost._fleet.load import load_fleet

_HEADINGS = ("PORT", "HARDWARE ID", "MICROPYTHON", "AGENT", "NODE")


@click.command("boards")
@fleet_option
@click.option(
    "--port", "ports", multiple=True, metavar="P", help="Ask only this port. May be repeated."
)
def command(fleet_path: Path, ports: tuple[str, ...]) -> None:
    """List the attached serial boards.

    Asking a board which node it is restarts it. Works without a fleet file.
    """
    source = click.get_current_context().get_parameter_source("fleet_path")
    wanted = fleet_path.exists() or source is not ParameterSource.DEFAULT
    boards = attached_boards(load_fleet(fleet_path) if wanted else None, ports)
    if not boards:
        say("no board found: check that the cable carries data, or name the port with --port")
        return
    rows = [(b.port, b.hardware_id, b.micropython, b.agent, b.node) for b in boards]
    widths = [max(map(len, column)) for column in zip(_HEADINGS, *rows, strict=True)]
    notes = [(), *(board.notes for board in boards)]
    for row, row_notes in zip([_HEADINGS, *rows], notes, strict=True):
        cells = ((cell or "-").ljust(width) for cell, width in zip(row, widths, strict=True))
        show("\n  ".join(["  ".join(cells).rstrip(), *row_notes]))
