"""Hands a scenario to the simulator, and gathers what came of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from statistics import median_low

from edhost._errors import InputError
from edhost._fleet.lengths import LONGEST_MS
from edhost._fleet.model import Fleet
from edhost._members import check_loss
from edhost._scenario.cast import Cast
from edhost._scenario.load import Scenario
from edhost._scenario.result import ScenarioResult, conclude
from edsim.log import Span
from edsim.play import Cue, Player, Script
from edsim.timeline import Timeline
from edsim.world import World


@dataclass(frozen=True)
class Run:
    scenario: Scenario
    result: ScenarioResult
    timeline: Timeline
    spans: list[Span]
    fleet: Fleet
    """The nodes that are alive at the end, with the settings that they have then."""


def play(
    scenario: Scenario,
    *,
    seed: int = 0,
    loss: float = 0.0,
    delay_ms: int = 0,
    on_progress: Callable[[int], None] | None = None,
) -> Run:
    """The same arguments give the same run. `on_progress` hears the time in milliseconds."""
    check_loss(loss)
    script = make_script(scenario, seed)
    player = Player(script, seed, loss)
    player.world.network.delay_ms = delay_ms
    player.play(on_progress)
    fired = scenario.events[: len(player.log.recoveries)]
    fleet = fired[-1].fleet if fired else scenario.fleet
    start_s = scenario.clock.start_ms / 1000
    timeline = player.log.timeline(list(fleet.nodes), script.values, start_s)
    result = conclude(player, fleet, scenario.clock)
    return Run(scenario, result, timeline, player.log.spans, _living(fleet, player.world))


def make_script(scenario: Scenario, seed: int) -> Script:
    fleet, profile, events, clock = (
        scenario.fleet,
        scenario.profile,
        scenario.events,
        scenario.clock,
    )
    columns = profile.values.items() if profile else ()
    values = {(node, name): column for (node, name), column in columns}
    cast = Cast(
        [fleet, *(event.fleet for event in events)],
        values,
        step_ms=_usual_step_ms(scenario),
        is_foreseen=scenario.forecast == "perfect",
        years=(clock.local(0).year - 1, clock.local(scenario.end_ms or 0).year + 1),
        seed=seed,
    )
    if cause := cast.site.objection_to(fleet.method):
        raise InputError(f"{scenario.path}: {cause}")

    def opening(world: World) -> None:
        if scenario.plant:
            scenario.plant.apply(world)
        cast.boot(world, fleet, [node for node in fleet.nodes if node not in scenario.absent])

    return Script(
        timing=vars(fleet.timing),
        order=list((events[-1].fleet if events else fleet).nodes),
        formers=cast.site.balancers if scenario.has_bus else (),
        opening=opening,
        cues=[Cue(e.time_ms, e.words, partial(e.action, cast), e.is_of_plant) for e in events],
        rows_ms=profile.times_ms if profile else (0,),
        rows_end_ms=profile.end_ms if profile else 0,
        values=values | cast.copied,
        foreseen=cast.foreseen(),
        step_ms=scenario.step_ms,
        end_ms=scenario.end_ms,
        start_utc_s=clock.start_utc_s,
    )


def _usual_step_ms(scenario: Scenario) -> int:
    profile, longest_ms = scenario.profile, scenario.step_ms or LONGEST_MS
    times_ms = [*profile.times_ms, profile.end_ms] if profile else [0, longest_ms]
    usual_ms = median_low(later - earlier for earlier, later in pairwise(times_ms))
    return min(usual_ms, longest_ms, scenario.end_ms or LONGEST_MS)


def _living(fleet: Fleet, world: World) -> Fleet:
    alive, nodes = world.network.stations, {}
    for node in (node for node in fleet.nodes.values() if node.id in alive):
        kind = fleet.kind(node.id).at(world.seats[node.id].values)
        via = tuple(peer for peer in node.via if peer in alive)
        nodes[node.id] = replace(node, kind=kind, via=via)
    links = tuple(link for link in fleet.links if link[0] in alive and link[1] in alive)
    return replace(fleet, nodes=nodes, links=links)
