"""`edhost status`."""

import json
from pathlib import Path

import click

from edhost._cli.options import fleet_option, json_option
from edhost._cli.terminal import say, show
from edhost._fleet.load import load_fleet
from edhost._watch.watcher import Watcher

broker_option = click.option(
    "--broker",
    "urls",
    multiple=True,
    metavar="URL",
    help="Listen here instead of on the fleet file's brokers. May be repeated.",
)


@click.command("status")
@fleet_option
@broker_option
@click.option(
    "--wait",
    "wait_s",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="Stop waiting for quiet nodes after this long.  [default: period + timeout]",
)
@json_option
def command(fleet_path: Path, urls: tuple[str, ...], wait_s: float | None, as_json: bool) -> None:
    """Show a running fleet once. Exits with 0 if it is healthy and balanced."""
    watcher = Watcher(load_fleet(fleet_path), urls, say)
    condition = watcher.status(wait_s)
    if as_json:
        show(json.dumps(condition.as_dict(), indent=2))
    else:
        from edhost._watch.display import print_report

        print_report(condition)
    click.get_current_context().exit(0 if condition.healthy else 1)
