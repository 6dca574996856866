"""`edhost hold`."""

from pathlib import Path

import click

from edhost._air.control import hold
from edhost._cli.air import broker_option, node_argument, reaching
from edhost._cli.options import fleet_option
from edhost._cli.terminal import say, show
from edhost._fleet.lengths import parse_amount
from edhost._fleet.ticks import MAX_POWER


# A negative POWER looks like an option.
@click.command("hold", context_settings={"ignore_unknown_options": True})
@node_argument
@click.argument("power", type=float)
@click.option("--for", "length", metavar="TIME", help="Release it after this long, such as 2h.")
@fleet_option
@broker_option
def command(
    node_id: str, power: float, length: str | None, fleet_path: Path, urls: tuple[str, ...]
) -> None:
    """Fix a node's power, or take it out with 0.

    POWER is in the fleet's unit, and negative for consumption. The fleet balances around it.
    """
    if not abs(power) <= MAX_POWER:
        raise click.BadParameter(f"{power:g} is no power that a node can have", param_hint="POWER")
    length_ms = None if length is None else parse_amount(length, None)
    if length is not None and (length_ms or 0) < 1000:
        cause = "expected a length with its unit, from 1s to ten years, such as 30min or 2h"
        raise click.BadParameter(cause, param_hint="--for")
    with reaching(fleet_path, node_id, urls) as access:
        words = hold(access, node_id, power, length_ms and length_ms // 1000, say)
    show(f"{node_id}: {words}")
