"""One seed: a site, its plant and its faults, and then the demand that it come to rest."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from random import Random

from edsim.campaign.report import Reader, Report
from edsim.campaign.sites import Site, draw_site
from edsim.checkers import Violation
from edsim.offer import Offer
from edsim.play import Player
from edsim.reference import solve
from edsim.survey import site_offers

_TOLERANCE = 1.0  # kW
_BREACH = 0.5  # kW
_SWINGS = 3
_BREACH_SETTLES = 3


def run_site_trial(reader: Reader, seed: int) -> Report:
    site = draw_site(Random(f"site {seed}"))
    script = reader.script(site.fleet, site.scenario, seed)
    player = Player(replace(script, watch_from_ms=site.window_ms), seed)
    player.play()
    violation = player.violation or _judge(player, site)
    return Report(
        seed,
        "site",
        site.fleet,
        site.scenario.splitlines(),
        commits=0,
        recovery_ms=0,
        rule=violation.rule if violation else "",
        violation=str(violation or ""),
    )


def _judge(player: Player, site: Site) -> Violation | None:
    world, nodes = player.world, list(player.world.seats)
    now_ms, survey = world.now_ms, player.survey
    if player.gave_up:
        return Violation("recovery", now_ms, f"the fleet is still {survey.status}")
    problems = (s.node.problems() for s in world.network.stations.values() if s.node)
    if site.is_slow and any("hunting" in found for found in problems):
        return None
    timeline = player.log.timeline(nodes, (), 0)
    first = bisect_right(timeline.times_s, site.window_ms / 1000) - 1
    times_s = [site.window_ms / 1000, *timeline.times_s[first + 1 :]]
    powers = {node: [p or 0.0 for p in row[first:]] for node, row in timeline.delivered.items()}
    for node, series in powers.items():
        if (swings := count_swings(series, _TOLERANCE)) >= _SWINGS:
            span = f"{min(series):.2f} and {max(series):.2f}"
            return Violation("oscillation", now_ms, f"{node} swung {swings} times between {span}")
    if "grid" in powers and _could_balance(player, site):
        machine = world.plant.machine("grid")
        beyond_s = sum(
            end_s - start_s
            for start_s, end_s, power in zip(times_s, times_s[1:], powers["grid"], strict=False)
            if not machine.minimum - _BREACH <= power <= machine.maximum + _BREACH
        )
        if 1000 * beyond_s > _BREACH_SETTLES * site.settle_ms:
            what = (
                f"the grid is beyond its limits for {beyond_s:.0f} s, at {powers['grid'][-1]:.2f}"
            )
            return Violation("breach", now_ms, what)
    is_excused = site.is_slow or site.blinded or survey.status in ("shortage", "surplus")
    is_astray = not is_excused and (survey.max_error or 0) > _TOLERANCE
    if is_astray or survey.status in ("failed", "isolated"):
        held = ", ".join(f"{node} {series[-1]:.2f}" for node, series in powers.items())
        what = f"the site is {survey.status}, {survey.max_error or 0:.2f} from the optimum: {held}"
        return Violation("recovery", now_ms, what)
    return None


def count_swings(series: Sequence[float], least: float) -> int:
    """How often a series turns round, after a move of more than `least`, to make another."""
    moves, direction, low, high = 0, 0, series[0], series[0]
    for value in series:
        low, high = min(low, value), max(high, value)
        turn = 1 if value - low > least else -1 if high - value > least else 0
        if turn:
            moves, direction, low, high = moves + (turn != direction), turn, value, value
    return max(0, moves - 1)


def _could_balance(player: Player, site: Site) -> bool:
    """With any choice of switches, and with no help from a node that cannot see its machine."""
    world = player.world
    offers = site_offers(world, list(world.seats))
    for node, seat in world.seats.items():
        if node in site.blinded:
            offers[node] = Offer(world.plant.powers[node])
        elif seat.is_switched:
            offers[node] = seat.offer
    return solve(offers).status == "balanced"
