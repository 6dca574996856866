"""The page of `edhost report`."""

from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import Path

from edhost._files import write_atomically
from edhost._fleet.devices import has_live_curve
from edhost._fleet.model import Fleet
from edhost._report.accounts import count
from edhost._report.day import Day, add_day
from edhost._report.graph import link_graph
from edhost._report.page import Page
from edhost._report.replay import Replay, replay
from edhost._report.saving import costs, saving, with_tariffs
from edhost._report.sections import add_comparison, add_timeline
from edhost._scenario.times import clock
from edhost._watch.account import with_rest
from edhost._watch.condition import Condition
from edhost._watch.recording import Recording
from edhost._watch.roster import Roster
from edhost._words import named


def write_report(
    path: Path, recording: Recording, fleet: Fleet | None, csv_path: Path | None = None
) -> None:
    """A recording holds no coefficients, so the saving and the central solver need the `fleet`."""
    roster, run = recording.roster, replay(recording)
    unpriced = _why_unpriced(recording, fleet)
    day = _day(recording, run, fleet, can_compare=not unpriced)
    page = Page(f"Fleet {roster.name}, recorded")
    start, end = (_local(recording, time_s) for time_s in (0, run.last.time_s))
    page.note(f"From {start:%Y-%m-%d %H:%M:%S} to {end:%Y-%m-%d %H:%M:%S %Z}.")
    add_day(page, day)
    if uncounted := [n for n in roster.nodes if n in day.accounts and n not in run.counted]:
        page.note(
            f"No counters were heard from {named(uncounted)}. Those figures come from the power "
            f"every {run.step_s:.3g} s, and leave out any gap in the recording."
        )
    if unpriced and run.timeline.charges:
        page.note(f"The saving against self-consumption is not known, because {unpriced}.")

    is_open = not any(member.health_only for member in roster.nodes.values())
    add_timeline(page, run.timeline, day.kinds, roster.unit, is_open and not run.last.is_metered)
    page.note(
        f"The recording is sampled every {run.step_s:.3g} s. The nodes' messages arrive one by "
        "one, which can show as a brief mismatch."
    )
    if not is_open:
        page.note("Some nodes keep their setpoints private, so the mismatch is not known.")
    _add_result(page, run.last_whole, fleet, unpriced)
    page.facts(_facts(run.last))
    page.heading("Links")
    graph = {node: member.neighbours for node, member in roster.nodes.items()}
    page.charts([link_graph(graph, {node for node in graph if roster.nodes[node].leaf})])
    page.write(path)
    if csv_path:
        write_atomically(csv_path, day.csv())


def _day(recording: Recording, run: Replay, fleet: Fleet | None, can_compare: bool) -> Day:
    roster, timeline = recording.roster, run.timeline
    if fleet and not _is_another(fleet, recording.roster):
        timeline = with_tariffs(replace(timeline, costs=costs(timeline, fleet)), fleet)
    accounts = count(timeline)
    for node, counted in run.counted.items():
        cost = timeline.costs.get(node) if counted.cost is None else counted.cost
        accounts[node] = replace(counted, cost=cost)
    midnight = datetime.combine(_local(recording, 0).date(), time())

    def local_s(time_s: float) -> float:
        return (_local(recording, time_s).replace(tzinfo=None) - midnight).total_seconds()

    return Day(
        timeline=timeline,
        kinds={node: member.kind for node, member in roster.nodes.items()},
        unit=roster.unit,
        local_s=local_s,
        accounts=with_rest(accounts),
        saving=saving(timeline, fleet, local_s) if fleet and can_compare else None,
    )


def _local(recording: Recording, time_s: float) -> datetime:
    return (recording.started + timedelta(seconds=time_s)).astimezone(recording.roster.zone)


def _is_another(fleet: Fleet, roster: Roster) -> bool:
    return (fleet.name, fleet.unit) != (roster.name, roster.unit)


def _why_unpriced(recording: Recording, fleet: Fleet | None) -> str:
    if fleet is None:
        return "it needs the fleet file; name that with -f"
    if _is_another(fleet, recording.roster):
        return f"{fleet.path} describes another fleet; name the right file with -f"
    for name, member in recording.roster.nodes.items():
        if name not in fleet.nodes:
            return f"{name} is not in the fleet file"
        if fleet.nodes[name].kind is None or member.health_only:
            return f"{name} keeps its coefficients or its setpoint private"
    return ""


def _add_result(page: Page, whole: Condition | None, fleet: Fleet | None, obstacle: str) -> None:
    nodes = whole.groups[0].nodes if whole else ()
    if whole is None:
        obstacle = obstacle or "the nodes were never all heard holding one dispatch"
    elif fleet and not obstacle:
        obstacle = _why_unsolved(whole, fleet)
    if not (fleet and whole) or obstacle:
        page.heading("Result")
        page.note(f"There is no comparison with the central solver, because {obstacle}.")
        return
    states = {node: whole.sightings[node].current for node in nodes}
    dispatch = {node: state.setpoint or 0.0 for node, state in states.items() if state}
    add_comparison(page, fleet, [nodes], whole.price, dispatch)
    when = clock(round(whole.time_s * 1000))
    page.note(f"The nodes that were online at {when}, against {fleet.path} as it is now.")


def _why_unsolved(whole: Condition, fleet: Fleet) -> str:
    for name in whole.groups[0].nodes:
        state = whole.sightings[name].current
        if name not in whole.roster.nodes:
            return f"{name} is not in the fleet file"
        if state is None or state.setpoint is None:
            return f"{name} keeps its setpoint private"
        if fleet.plan or has_live_curve(fleet.nodes[name]):
            return f"the curve of {name} changes as it runs"
    return ""


def _facts(last: Condition) -> list[tuple[str, str]]:
    online = sum(len(group.nodes) for group in last.groups)
    facts = [
        ("length", clock(round(last.time_s) * 1000)),
        ("method", last.roster.method),
        ("status at the end", last.status),
        ("online", f"{online:,} of {len(last.roster.nodes):,}"),
    ]
    if last.price is not None:
        facts.append(("price", f"{last.price:.6g} per {last.roster.unit}h"))
    if last.dispatch:
        facts.append(("iterations", f"{last.dispatch.iterations:,}"))
    return facts
