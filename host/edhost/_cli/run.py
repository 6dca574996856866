"""`edhost run`."""

import json
import math
from pathlib import Path

import click

from edhost._cli.options import FILE, fleet_option, json_option, load, private_option
from edhost._cli.output import show_result
from edhost._cli.terminal import say, show
from edhost._fleet.model import METHODS, Broker
from edhost._fleet.secrets import FILE_NAME
from edhost._run.follow import Sources
from edhost._run.local import local_run
from edhost._simulate import with_method


@click.command("run")
@fleet_option
@private_option
@click.option("--once", is_flag=True, help="Stop at the first dispatch of the whole fleet.")
@click.option(
    "--broker",
    "urls",
    multiple=True,
    metavar="URL",
    help="In place of the fleet file's brokers, or the embedded one. May be repeated.",
)
@click.option(
    "--plant",
    "plant_path",
    type=FILE,
    metavar="SCENARIO",
    help="Drive a simulated plant in real time, in place of the meters and devices.",
)
@click.option("--only", metavar="IDS", help="Run these nodes, as G1,L1; the rest run elsewhere.")
@click.option(
    "--runtime",
    type=click.Choice(["cpython", "micropython"]),
    default="cpython",
    show_default=True,
    help="All nodes in this process, or a MicroPython process for each.",
)
@click.option(
    "--method",
    type=click.Choice(METHODS, case_sensitive=False),
    help="In place of the fleet file's.",
)
@click.option(
    "--timeout",
    "timeout_s",
    type=float,
    metavar="SECONDS",
    help="How long --once waits.  [default: 30, and 0.2 for each node]",
)
@json_option
def command(
    fleet_path: Path,
    private_paths: tuple[Path, ...],
    once: bool,
    urls: tuple[str, ...],
    plant_path: Path | None,
    only: str | None,
    runtime: str,
    method: str | None,
    timeout_s: float | None,
    as_json: bool,
) -> None:
    """Run the agents on this machine, through a real broker.

    Shows each dispatch until Ctrl-C; with --json, as one object a line. Whenever the fleet
    file is saved, the nodes that it changes restart.
    """
    if timeout_s is not None and not (once and 0 < timeout_s * 1000 < math.inf):
        raise click.UsageError("--timeout needs --once and a number of seconds above 0")
    sources = Sources(
        [fleet_path, fleet_path.parent / FILE_NAME, *private_paths],
        lambda: with_method(load(fleet_path, private_paths), method),
    )
    fleet, plant = sources.load(), None
    if plant_path:
        # These bring numpy, which a plain run should not wait for.
        from edhost._run.plant import LivePlant
        from edhost._scenario.load import load_scenario

        plant = LivePlant(load_scenario(plant_path, fleet), say if as_json or once else show)
    with local_run(
        fleet,
        brokers=[Broker.parse(url) for url in urls],
        only=None if only is None else only.replace(",", " ").split(),
        runtime=runtime,
        lasting=not once,
        plant=plant,
        say=say,
    ) as run:
        if not once:
            for result in run.each(None if plant else sources):
                if as_json:
                    show(json.dumps(result.as_dict()))
                elif not plant:
                    show_result(result, as_json=False)
                    show()
            return
        result = run.once(timeout_s)
    show_result(result, as_json)
    raise SystemExit(0 if result.ok else 1)
