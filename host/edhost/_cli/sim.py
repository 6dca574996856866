"""`edhost sim`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from edhost._cli.options import FILE, fleet_option, json_option, load, private_option
from edhost._cli.output import show_result
from edhost._cli.terminal import say, show
from edhost._fleet.describe import caveats
from edhost._fleet.lengths import parse_amount
from edhost._fleet.model import METHODS, Fleet
from edhost._outputs import check_outputs
from edhost._result import Result
from edhost._scenario.times import clock
from edhost._simulate import delay_in_ms, simulate_once, with_method
from edsim.experiment import Iteration

if TYPE_CHECKING:
    from edhost._scenario.play import Run


def _seconds(context: click.Context, option: click.Parameter, text: str) -> float:
    length_ms = parse_amount(text, 1000)
    if length_ms is None:
        raise click.BadParameter("expected a length of time, such as 50ms or 0.2.")
    return length_ms / 1000


@click.command("sim")
@fleet_option
@private_option
@click.option(
    "--method",
    type=click.Choice(METHODS, case_sensitive=False),
    help="In place of the fleet file's.",
)
@click.option("--seed", default=0, show_default=True, help="The same seed gives the same run.")
@click.option("--loss", default=0.0, metavar="P", help="The chance that a frame is lost, as 0.1.")
@click.option(
    "--delay", default="0", metavar="TIME", callback=_seconds, help="Added to each frame, as 50ms."
)
@click.option(
    "--scenario",
    "scenario_path",
    type=FILE,
    metavar="FILE",
    help="Play timed events, or a profile of load, sun and tariff.",
)
@click.option(
    "--csv",
    "csv_path",
    type=FILE,
    metavar="FILE",
    help="Save each iteration, or a scenario's steps.",
)
@click.option(
    "--accounts",
    "accounts_path",
    type=FILE,
    metavar="FILE",
    help="Save each node's energy and money in a scenario, as CSV.",
)
@click.option(
    "--report", "report_path", type=FILE, metavar="FILE.html", help="Save a page with charts."
)
@json_option
def command(
    fleet_path: Path,
    private_paths: tuple[Path, ...],
    method: str | None,
    seed: int,
    loss: float,
    delay: float,
    scenario_path: Path | None,
    csv_path: Path | None,
    accounts_path: Path | None,
    report_path: Path | None,
    as_json: bool,
) -> None:
    """Run the agents on a virtual network and check the result."""
    if accounts_path and not scenario_path:
        raise click.UsageError("--accounts sums up a scenario, so it needs --scenario.")
    fleet = with_method(load(fleet_path, private_paths), method)
    delay_ms = delay_in_ms(delay, fleet)
    inputs = [fleet_path, *private_paths]
    outputs = [path for path in (csv_path, accounts_path, report_path) if path]
    result: Result
    if scenario_path:
        # These bring numpy, which `--help` should not wait for.
        from edhost._scenario.load import load_scenario
        from edhost._scenario.play import play
        from edhost._scenario.summary import summarise
        from edhost._scenario.table import write_table

        scenario = load_scenario(scenario_path, fleet)
        check_outputs(outputs, inputs + scenario.inputs)
        try:
            run = play(
                scenario, seed=seed, loss=loss, delay_ms=delay_ms, on_progress=_show_progress
            )
        finally:
            _show_progress(None)
        result = run.result
        if csv_path:
            write_table(csv_path, run)
        if accounts_path:
            from edhost._report.simulation import write_accounts

            write_accounts(accounts_path, run)
        if report_path:
            _write_report(report_path, run.fleet, result, [], run)
        if not as_json:
            show(summarise(run).removesuffix("\n"))
    else:
        from edhost._trace import write_trace

        check_outputs(outputs, inputs)
        with_trace = bool(outputs or delay_ms)
        result, history = simulate_once(fleet, seed, loss, delay_ms, with_trace)
        if csv_path and result.trace:
            write_trace(csv_path, result.trace, fleet.unit)
        if delay_ms and history:
            say(f"note: the dispatch took {history[-1].time_ms / 1000:g} s")
        if report_path:
            _write_report(report_path, fleet, result, history, None)
        for caveat in caveats(fleet):
            say(f"note: {caveat}")
    show_result(result, as_json)
    raise SystemExit(0 if result.ok else 1)


def _show_progress(time_ms: int | None) -> None:
    """On a terminal only. None wipes the line."""
    if sys.stderr.isatty():
        line = "" if time_ms is None else f"simulated {clock(time_ms)}"
        click.echo(f"\r{line:<30}\r", err=True, nl=False)


def _write_report(
    path: Path, fleet: Fleet, result: Result, history: list[Iteration], run: "Run | None"
) -> None:
    from edhost._report.simulation import write_report  # matplotlib is slow to import

    write_report(path, fleet, result, history, run)
