"""A run for a person: what happened, and what it came to."""

from edhost._scenario.play import Run
from edhost._scenario.result import ScenarioResult
from edhost._words import named
from edsim.survey import Group

_MOST_EVENTS = 60
_MOST_GROUPS = 10


def summarise(run: Run) -> str:
    """Everything but the final dispatch, which is shown as that of any simulation is."""
    result = run.result
    end = run.scenario.clock.label(round(result.duration_s * 1000))
    parts = [_events(run), _totals(run), [f"At the end, {end}:", *_pieces(result)]]
    return "".join("\n".join(lines) + "\n\n" for lines in parts if lines)


def _events(run: Run) -> list[str]:
    events = run.result.events
    rows = [("time", "optimum after", "fallback after", "event")]
    rows += [
        (
            run.scenario.clock.label(round(event.time_s * 1000)),
            _seconds(event.optimum_after_s),
            _seconds(event.fallback_after_s),
            event.event,
        )
        for event in events[:_MOST_EVENTS]
    ]
    width = max(len(row[0]) for row in rows)
    lines = [f"{time:<{width}}  {one:>13}  {other:>14}  {what}" for time, one, other, what in rows]
    if len(events) > _MOST_EVENTS:
        lines.append(f"and {len(events) - _MOST_EVENTS:,} more events, which --json lists")
    return lines if events else []


def _seconds(length_s: float | None) -> str:
    return "-" if length_s is None else f"{length_s:,.1f} s"


def totals(result: ScenarioResult) -> list[tuple[str, str]]:
    """The name and the value, in words, of each figure that covers the whole run."""
    unit = result.unit
    checked = []
    if result.setpoints_checked or result.max_step_error is None:
        checked.append(f"{result.setpoints_checked:,} setpoints against the central solver")
    if result.max_step_error is not None:
        checked.append(f"settled steps are within {result.max_step_error:.6f} {unit}")
    facts = [
        ("steps", ", ".join(f"{count:,} {status}" for status, count in result.steps.items())),
        ("checked", "; ".join(checked)),
        ("total cost", f"{result.total_cost:,.2f}"),
        ("unserved", f"{result.unserved_energy:,.3f} {unit}h"),
        ("excess", f"{result.excess_energy:,.3f} {unit}h"),
    ]
    if result.breach_energy:
        facts.append(("over limit", f"{result.breach_energy:,.3f} {unit}h through the grid"))
    if result.starts:
        facts.append(("starts", named([f"{node} {n:,}" for node, n in result.starts.items()])))
    problems = [f"{node}: {words}" for node, found in result.problems.items() for words in found]
    facts += [("problem", words) for words in problems[:_MOST_GROUPS]]
    if more := len(problems[_MOST_GROUPS:]):
        facts.append(("", f"and {more:,} more, which --json lists"))
    return facts


def _totals(run: Run) -> list[str]:
    facts = totals(run.result)
    if profile := run.scenario.profile:
        settings = named(list(map(str, profile.values)))
        facts.insert(0, ("profile", f"{len(profile.times_ms):,} rows of {settings}"))
    return [f"{name:<13}{value}" for name, value in facts]


def _pieces(result: ScenarioResult) -> list[str]:
    facts = []
    if len(result.groups) > 1:
        shown = result.groups[:_MOST_GROUPS]
        facts += [(f"group {n}", _group(group, result.unit)) for n, group in enumerate(shown, 1)]
        if more := len(result.groups) - len(shown):
            facts.append(("", f"and {more:,} more, which --json lists"))
    if result.cut_off:
        facts.append(("cut off", named(result.cut_off)))
    if result.dead:
        facts.append(("dead", named(result.dead)))
    if result.soc:
        facts.append(("charge", named([f"{n} {soc:.1f} %" for n, soc in result.soc.items()])))
    return [f"{name:<13}{value}" for name, value in facts]


def _group(group: Group, unit: str) -> str:
    state = group.status
    if group.status == "balanced":
        state += f" at {group.price:.6g} per {unit}h"
    elif group.status in ("shortage", "surplus"):
        state += f" of {abs(group.imbalance):,.3f} {unit}"
    return f"{state}: {named(group.nodes)}"
