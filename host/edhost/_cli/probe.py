"""`edhost probe`."""

import json
from dataclasses import asdict

import click

from edhost._cli.options import json_option
from edhost._cli.terminal import show
from edhost._probe import USUAL_UNITS, fleet_lines, probe
from edhost._words import printable


@click.command("probe")
@click.argument("address", metavar="HOST[:PORT]")
@click.option(
    "--unit-id",
    "unit_ids",
    type=click.IntRange(0, 255),
    multiple=True,
    default=USUAL_UNITS,
    show_default=True,
    metavar="N",
    help="The Modbus unit to ask. May be repeated.",
)
@click.option(
    "--unit",
    type=click.Choice(["kW", "MW"], case_sensitive=False),
    default="kW",
    help="The fleet's unit of power.  [default: kW]",
)
@json_option
def command(address: str, unit_ids: tuple[int, ...], unit: str, as_json: bool) -> None:
    """Say what a SunSpec device offers, as lines for the fleet file. Writes nothing to it."""
    units = probe(address, unit_ids, unit)
    if as_json:
        show(json.dumps([asdict(each) for each in units], indent=2))
        return
    # All but the nodes are comments, so that the whole of it can go into a file.
    for each in units:
        show(printable(f"# Unit {each.unit_id}: {each.maker} {each.product}".strip()))
        show(f"#   Models: {', '.join(map(str, each.models))}")
        for name, value in each.readings.items():
            said = f"{value:g} %" if name == "charge" else f"{value:,.0f} W into the site"
            show(f"#   {name.title()} now: {said}")
        for note in each.notes:
            show(printable(f"#   {note}"))
    show("\n".join(fleet_lines(units)) or "# It has no power that edhost can read.")
