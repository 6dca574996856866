"""How a scenario ended, and what it came to."""

import math
from dataclasses import dataclass, replace

from edhost._fleet.model import Fleet
from edhost._result import REASONS, Result
from edhost._scenario.times import Clock
from edhost._words import named, rounded
from edsim.log import Recovery
from edsim.offer import generation_cost, total_welfare
from edsim.play import Player
from edsim.survey import Group, Survey


@dataclass(frozen=True, kw_only=True)
class ScenarioResult(Result):
    """What it shares with `Result` is about the living nodes at the end.

    `status` is that of the worst group, and `price` and `iterations` are those of the largest.
    """

    duration_s: float
    groups: list[Group]
    cut_off: list[str]
    dead: list[str]
    events: list[Recovery]
    steps: dict[str, int]
    """How many ended in each status. An event divides the step that it falls in."""
    max_step_error: float | None
    """The largest `max_error` at the end of a step that had settled."""
    setpoints_checked: int
    soc: dict[str, float]
    energy: dict[str, float]
    total_cost: float
    unserved_energy: float
    excess_energy: float
    breach_energy: float
    """What the grid carried beyond its limits."""
    costs: dict[str, float]
    """Each node's share of `total_cost`."""
    starts: dict[str, int]
    problems: dict[str, list[str]]
    """What nodes reported at the end of any step."""


def conclude(player: Player, fleet: Fleet, clock: Clock) -> ScenarioResult:
    """`fleet` is as the events left it."""
    world, log, survey, unit = player.world, player.log, player.survey, fleet.unit
    setpoints, seats, reason = survey.setpoints, world.seats, _reason(survey, unit)
    status = "failed" if survey.status in ("isolated", "settling") else survey.status
    if player.violation or player.gave_up:
        status, stopped = "failed", f"stopped at {clock.label(world.now_ms)}"
        if violation := player.violation:
            stopped, reason = f"{stopped}, against the rule of {violation.rule}", violation.what
        reason = f"{stopped}: {reason}"
    settled = [span.survey for span in log.spans if span.survey.is_optimal]
    errors = [group.max_error for step in settled for group in step.groups]
    ran = [node for node in fleet.nodes if node in seats]
    return ScenarioResult(
        status=status,
        method=fleet.method,
        unit=unit,
        price=survey.price if status == "balanced" else None,
        dispatch=setpoints,
        imbalance=rounded(survey.imbalance),
        cost=generation_cost(world.referee.offers, setpoints),
        welfare=total_welfare(world.referee.offers, setpoints),
        max_error=survey.max_error,
        iterations=survey.groups[0].iterations if survey.groups else 0,
        reason=reason,
        duration_s=world.now_ms / 1000,
        groups=[replace(group, reason=_failure(group)) for group in survey.groups],
        cut_off=survey.cut_off,
        dead=[node for node in ran if node not in setpoints],
        events=log.recoveries,
        steps=log.statuses(),
        max_step_error=max(errors, default=None),
        setpoints_checked=world.referee.commits,
        soc={node: rounded(charge) for node, charge in world.plant.charges.items()},
        energy={node: rounded(log.energy[node]) for node in ran},
        total_cost=math.fsum(log.costs.values()),
        unserved_energy=rounded(log.unserved),
        excess_energy=rounded(log.excess),
        breach_energy=rounded(log.breach),
        costs={node: rounded(log.costs[node]) for node in ran},
        starts={node: log.starts[node] for node in ran if seats[node].is_switched},
        problems={node: list(found.values()) for node, found in log.problems.items()},
    )


def _reason(survey: Survey, unit: str) -> str:
    """Why the status is not `balanced`."""
    if not survey.groups:
        return "no node can reach another" if survey.setpoints else "no node is alive"
    for group in survey.groups:
        if group.status == survey.status != "balanced":
            reason = _failure(group) or _explain(group, unit)
            if len(survey.groups) > 1:
                return f"in the group of {named(group.nodes)}, {reason}"
            return reason
    if not survey.stranded:
        return ""
    held = f"{survey.stranded:,.3f} {unit}"
    return f"no node answers the {held} held by {named(survey.cut_off)}, cut off"


def _failure(group: Group) -> str:
    return REASONS.get(group.reason, group.reason)


def _explain(group: Group, unit: str) -> str:
    amount = f"{abs(group.imbalance):,.3f} {unit}"
    if group.status == "shortage":
        return f"demand is {amount} above all that can be supplied"
    if group.status == "surplus":
        return f"the least generation is {amount} above all that can be used"
    return f"the nodes have not settled, and one is {group.max_error:,.3f} {unit} from the optimum"
