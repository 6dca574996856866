"""The page of `edhost sim --report`."""

from pathlib import Path

from edhost._files import write_atomically
from edhost._fleet.describe import caveats
from edhost._fleet.model import Fleet
from edhost._report.accounts import count
from edhost._report.day import Day, add_day
from edhost._report.graph import link_graph
from edhost._report.page import Page
from edhost._report.saving import saving, with_tariffs
from edhost._report.sections import add_comparison, add_timeline
from edhost._report.series import Axis, Series, power_charts
from edhost._result import Result, facts, headline
from edhost._scenario.play import Run
from edhost._scenario.result import ScenarioResult
from edhost._scenario.summary import totals
from edhost._watch.account import with_rest
from edhost._words import counted
from edsim.experiment import Iteration


def write_report(
    path: Path,
    fleet: Fleet,
    result: Result,
    history: list[Iteration],
    run: Run | None = None,
) -> None:
    """After a scenario, `fleet` is what was left of it at the end."""
    page = Page(f"Fleet {fleet.name}, simulated")
    timeline, when = (run.timeline, " at the end") if run else (None, "")
    if run:
        add_day(page, _day(run))
    if isinstance(result, ScenarioResult):
        page.heading("Over the whole run")
        page.facts(totals(result))
    page.note(f"{counted(len(fleet.nodes), 'node')}{when}: {headline(result)}.")
    page.facts(facts(result))
    if not timeline and (notes := list(caveats(fleet))):
        page.note(f"Note: {'; '.join(notes)}.")
    if history:
        _add_iterations(page, fleet, history, result)
    if timeline:
        add_timeline(page, timeline, _kinds(fleet), fleet.unit, not timeline.unmeasured)
    groups = [list(fleet.nodes)]
    if isinstance(result, ScenarioResult):
        groups = [group.nodes for group in result.groups]
    # The fleet file's curves say nothing of a plan, or of a load that is no node.
    if groups and not fleet.plan and not (timeline and timeline.unmeasured):
        add_comparison(page, fleet, groups, result.price, result.dispatch)
    if fleet.nodes:
        page.heading("Links")
        page.charts([link_graph(fleet.graph, fleet.nodes.keys() - fleet.peers)])
    page.write(path)


def write_accounts(path: Path, run: Run) -> None:
    write_atomically(path, _day(run).csv())


def _day(run: Run) -> Day:
    fleet, timeline, scenario = run.fleet, run.timeline, run.scenario
    eras = [(0, scenario.fleet), *((e.time_ms / 1000, e.fleet) for e in scenario.events)]

    def local_s(time_s: float) -> float:
        return timeline.start_s + time_s

    is_whole = fleet.nodes.keys() >= timeline.delivered.keys()
    return Day(
        timeline=with_tariffs(timeline, fleet),
        kinds=_kinds(fleet),
        unit=fleet.unit,
        local_s=local_s,
        accounts=with_rest(count(timeline)),
        saving=saving(timeline, fleet, local_s, eras) if is_whole else None,
    )


def _add_iterations(page: Page, fleet: Fleet, history: list[Iteration], result: Result) -> None:
    page.heading("Iterations")
    prices: Series = {peer: [step.prices.get(peer) for step in history] for peer in fleet.peers}
    powers = {node: [step.powers.get(node) for step in history] for node in fleet.nodes}
    if fleet.method == "wave":
        prices = {"": prices[fleet.peers[0]]}
        page.note("The opener's estimate after each wave, and what every node would do at it.")
        if result.ok:  # a price alone does not say how much a linear unit at the margin makes
            page.note("The last powers are those that were committed.")
            powers = {node: [*row[:-1], result.dispatch[node]] for node, row in powers.items()}
    axis = Axis("iteration", range(1, len(history) + 1))
    page.charts(power_charts(axis, prices, powers, _kinds(fleet), fleet.unit))


def _kinds(fleet: Fleet) -> dict[str, str]:
    return {node.id: node.kind_name for node in fleet.nodes.values()}
