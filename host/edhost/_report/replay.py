"""A recording, played back as the watcher saw it, in memory that does not grow with its length."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from edhost._errors import InputError
from edhost._report.spells import Spells
from edhost._watch.account import Account
from edhost._watch.condition import Condition, assess
from edhost._watch.events import Connection
from edhost._watch.recording import Recording
from edhost._watch.tracker import Tracker
from edsim.timeline import Timeline

_SHORTEST_STEP_S = 0.25  # a node publishes news five times a second at most
_MOST_SAMPLES = 1440
_MOST_VALUES = 500_000
_SETTINGS = ("buy", "sell", "available", "import", "export", "max", "plugged")  # the saving's


@dataclass(frozen=True)
class Replay:
    timeline: Timeline
    step_s: float
    counted: dict[str, Account]
    """By the nodes that have counters."""
    last: Condition
    last_whole: Condition | None
    """The last in which all online nodes had one dispatch."""


def replay(recording: Recording) -> Replay:
    nodes, end_s = recording.roster.nodes, recording.end_s()
    if end_s is None:
        raise InputError(f"{recording.path}: nothing was recorded")
    samples = min(_MOST_SAMPLES, max(100, _MOST_VALUES // max(1, len(nodes))))
    step_s = max(_SHORTEST_STEP_S, end_s / samples)
    timeline = Timeline(
        times_s=[],
        prices=[],
        setpoints={node: [] for node in nodes},
        delivered={node: [] for node in nodes},
        charges={node: [] for node in nodes if nodes[node].kind == "battery"},
        events=[],
    )
    tracker, spells, last_whole = Tracker(recording.roster), Spells(), None
    for condition in _conditions(recording, tracker, step_s, end_s, samples):
        _sample(timeline, condition)
        spells.follow(condition)
        if _is_whole(condition):
            last_whole = condition
    timeline.events.extend(spells.events())
    return Replay(timeline, step_s, tracker.books.accounts, condition, last_whole)


def _conditions(
    recording: Recording, tracker: Tracker, step_s: float, end_s: float, extras: int
) -> Iterator[Condition]:
    """One at each step, and up to `extras` more just after a node or a broker came or went."""
    steps, extra_s = 0, math.inf
    for event in recording.events(step_s):
        while (time_s := min(steps * step_s, extra_s)) < min(event.time_s, end_s):
            yield assess(tracker, time_s)
            steps += time_s == steps * step_s
            extra_s = math.inf if time_s == extra_s else extra_s
        tracker.hear(event)
        if (
            extras
            and extra_s == math.inf
            and (isinstance(event, Connection) or event.kind == "status")
        ):
            extras, extra_s = extras - 1, max(event.time_s, (steps - 1) * step_s) + _SHORTEST_STEP_S
    yield assess(tracker, max(0, end_s))


def _sample(timeline: Timeline, condition: Condition) -> None:
    before = len(timeline.times_s)
    timeline.times_s.append(condition.time_s)
    timeline.prices.append(condition.dispatch.price if condition.dispatch else None)
    for node in condition.roster.nodes:
        state = condition.sightings[node].current
        timeline.setpoints[node].append(state.setpoint if state else None)
        timeline.delivered[node].append(state.power if state else None)
        values = state.inputs if state else {}
        if node in timeline.charges:
            timeline.charges[node].append(values.get("soc"))
        for name in values:
            if name in _SETTINGS and name not in timeline.inputs.setdefault(node, {}):
                timeline.inputs[node][name] = [None] * before
        for name, series in timeline.inputs.get(node, {}).items():
            series.append(values.get(name))


def _is_whole(condition: Condition) -> bool:
    states = [seen.current for seen in condition.sightings.values() if seen.current]
    ends = {(state.dispatch.name, state.dispatch.nodes) for state in states if state.dispatch}
    has_one_dispatch = len(ends) == 1 and ends.pop()[1] == len(states)
    return has_one_dispatch and all(state.source == "dispatch" for state in states)
