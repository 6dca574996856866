"""The parts that a simulation's page and a recording's have in common."""

from collections.abc import Mapping, Sequence

from edhost._fleet.model import Fleet
from edhost._report.market import beside_central, supply_and_demand
from edhost._report.page import Page
from edhost._report.series import Axis, lines, power_charts
from edhost._scenario.times import clock
from edhost._words import rounded
from edsim.reference import solve
from edsim.timeline import Timeline


def add_timeline(
    page: Page, timeline: Timeline, kinds: Mapping[str, str], unit: str, has_all_powers: bool = True
) -> None:
    end_s = timeline.times_s[-1]
    name, scale = ("hours", 3600) if end_s > 7200 else ("minutes", 60) if end_s > 600 else ("s", 1)
    axis = Axis(
        f"{name} from the start",
        [time_s / scale for time_s in timeline.times_s],
        is_time=True,
        events=[time_s / scale for time_s, _ in timeline.events],
    )
    page.heading("Timeline")
    page.note("The price is the largest group's. A change is a mismatch until the next dispatch.")
    prices = {"": timeline.prices}
    charts = power_charts(axis, prices, timeline.setpoints, kinds, unit, has_all_powers)
    page.charts([*charts, lines("State of charge", "%", axis, timeline.charges)])
    if timeline.events:
        rows = [
            (clock(round(time_s * 1000)), f"{number}. {words}")
            for number, (time_s, words) in enumerate(timeline.events, start=1)
        ]
        page.table(("From the start", "Event"), rows)


def add_comparison(
    page: Page,
    fleet: Fleet,
    groups: Sequence[Sequence[str]],
    price: float | None,
    dispatch: Mapping[str, float],
) -> None:
    """Each group is held against its own optimum. `price` is that of the first, the largest."""
    offers = [{node: fleet.kind(node).offer() for node in group} for group in groups]
    found: dict[str, float] = {}
    for each in offers:
        found |= solve(each, near={node: dispatch[node] for node in each}).dispatch
    optimum = {node: found[node] for node in fleet.nodes if node in found}
    unit = fleet.unit
    page.heading("Result")
    if len(groups) > 1:
        page.note(
            "The fleet is split. Each group has its own optimum; the curves are the largest's."
        )
    largest = {node: dispatch[node] for node in groups[0]}
    chosen = {node: offer.side(dispatch[node]) for node, offer in offers[0].items()}
    page.charts(
        [
            supply_and_demand(chosen, price, largest, unit),
            beside_central(dispatch, optimum, unit),
        ]
    )
    rows = [
        (node, fleet.nodes[node].kind_name, *map(_power, (ours, central, ours - central)))
        for node, central in optimum.items()
        for ours in [dispatch[node]]
    ]
    page.table(("Node", "Kind", f"Agents, {unit}", f"Central, {unit}", "Difference"), rows)


def _power(value: float) -> str:
    return f"{rounded(value):,.6f}"
