"""Where the living nodes stand, beside where the central solver says they should."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from edagent.core.curve import POWER_TICKS, PRICE_TICKS, Curve
from edsim.checkers import Violation, recovery_bound_ms
from edsim.offer import Offer, Segment
from edsim.reference import TOLERANCE, Optimum, solve
from edsim.world import World

# The worst first. `isolated` is a fleet with no group, and `settling` is on its way to the rest.
_STATUSES = ("isolated", "failed", "settling", "shortage", "surplus", "balanced")
_PRICE_TOLERANCE = 1e-5
_LOOK_MS = 250
_SITE_TOLERANCE = 0.02  # of the largest power: a meter's noise, and a probe


@dataclass(frozen=True)
class Group:
    """Nodes that can reach each other, and so balance among themselves."""

    nodes: list[str]
    status: str
    price: float | None
    """Of the dispatch that they hold, which while they are settling is an old one."""
    imbalance: float
    max_error: float
    iterations: int
    reason: str = ""


@dataclass(frozen=True)
class Survey:
    setpoints: dict[str, float]
    groups: list[Group]
    """The largest first."""
    cut_off: list[str]
    """Alive, and out of every neighbour's reach."""
    holding_on: list[str]
    """Those of them that have yet to go to their fallback."""
    stranded: float
    """The sum of their setpoints, which no node answers, or 0 if it is within tolerance."""

    @property
    def is_optimal(self) -> bool:
        return all(group.status not in ("failed", "settling") for group in self.groups)

    @property
    def price(self) -> float | None:
        return self.groups[0].price if self.groups else None

    @property
    def max_error(self) -> float | None:
        return max((group.max_error for group in self.groups), default=None)

    @property
    def imbalance(self) -> float:
        return math.fsum(group.imbalance for group in self.groups) + self.stranded

    @property
    def status(self) -> str:
        statuses = [group.status for group in self.groups] or ["isolated"]
        if self.stranded:
            statuses.append("shortage" if self.stranded < 0 else "surplus")
        return min(statuses, key=_STATUSES.index)


class Surveyor:
    """It is out of date when a node or a link comes or goes. Groups keep the nodes' `order`."""

    def __init__(self, world: World, order: Sequence[str] = ()) -> None:
        self._world = world
        network = world.network
        places = {node: place for place, node in enumerate(order or world.seats)}
        groups = [sorted(group, key=places.__getitem__) for group in network.groups()]
        groups.sort(key=lambda group: (-len(group), places[group[0]]))
        self._cut_off = [g[0] for g in groups if len(g) == 1 and network.neighbours(g[0])]
        alone = set(self._cut_off)
        self._goals = [
            (_SiteGoal if world.seats[group[0]].member.site else _Goal)(world, group)
            for group in groups
            if group[0] not in alone
        ]

    def survey(self) -> Survey:
        """Takes a site at its nodes' word, and leaves its `max_error` at 0: see `audit`."""
        stations = self._world.network.stations
        setpoints = {
            node: stations[node].agent.setpoint / POWER_TICKS
            for node in self._world.seats
            if node in stations
        }
        # Where a machine takes up the balance, it answers for those that are cut off too.
        alone = () if self._world.plant.former else self._cut_off
        stranded = math.fsum(setpoints[node] for node in alone)
        return Survey(
            setpoints,
            [goal.judge(setpoints) for goal in self._goals],
            self._cut_off,
            [node for node in self._cut_off if stations[node].agent.dispatched],
            stranded if abs(stranded) > TOLERANCE else 0.0,
        )

    def audit(self, is_still: bool) -> Survey:
        """A survey that also holds a site against its plant, which may not be at rest yet."""
        survey = self.survey()
        pairs = zip(self._goals, survey.groups, strict=True)
        return replace(survey, groups=[goal.audit(group, is_still) for goal, group in pairs])

    def trouble(self, survey: Survey) -> str:
        """What keeps the fleet from being settled at its optimum, or an empty string."""
        network = self._world.network
        for group in survey.groups:
            # With no meter to balance by, the fallbacks are as settled as a site can be.
            is_blind = group.reason == "meter" and not any(
                network.agent(node).dispatched for node in group.nodes
            )
            if group.status in ("failed", "settling") and not is_blind:
                return f"{group.nodes} are {group.status}, {group.max_error:.6f} from the optimum"
        if survey.holding_on:
            return f"{survey.holding_on} are cut off, and still hold a dispatch"
        for node, station in network.stations.items():
            if station.agent.links_up() != network.reachable(node):
                return f"{node} has links to {station.agent.links_up()} up"
        return ""


def await_recovery(world: World) -> int:
    """Runs, with no more faults, until every group holds its optimum. Returns how long."""
    network = world.network
    network.calm()
    surveyor, start_ms = Surveyor(world), world.now_ms
    bound_ms = max(recovery_bound_ms(config["timing"]) for config in network.configs.values())
    while trouble := surveyor.trouble(surveyor.survey()):
        if world.now_ms - start_ms >= bound_ms:
            what = f"{bound_ms} ms after the last fault {trouble}"
            raise Violation("recovery", world.now_ms, what)
        network.run(_LOOK_MS)
    return world.now_ms - start_ms


class _Goal:
    """A group whose setpoints must be the optimum of what its nodes offer."""

    def __init__(self, world: World, nodes: list[str]) -> None:
        self._world = world
        self._nodes = nodes
        self._stations = [world.network.stations[node] for node in nodes]
        self._offers: dict[str, Offer] = {}
        self._optimum: Optimum | None = None

    def judge(self, setpoints: dict[str, float]) -> Group:
        agents = [station.agent for station in self._stations]
        outcome, price = agents[0].outcome, None
        if outcome and outcome.price is not None and agents[0].dispatched:
            price = outcome.price / PRICE_TICKS
        held = {
            agent.outcome.status if agent.dispatched and agent.outcome else "" for agent in agents
        }
        max_error, wanted = self._compare(setpoints, price)
        status, reason = "settling", ""
        if len(held) == 1 and held <= wanted:
            status = held.pop()
        elif outcome and outcome.status == "failed":
            status, reason = "failed", outcome.reason
        iterations = outcome.iterations if outcome else 0
        return Group(self._nodes, status, price, self._imbalance(), max_error, iterations, reason)

    def audit(self, group: Group, is_still: bool) -> Group:
        return group

    def _imbalance(self) -> float:
        return sum(station.agent.setpoint for station in self._stations) / POWER_TICKS

    def _compare(self, setpoints: dict[str, float], price: float | None) -> tuple[float, set[str]]:
        """The largest distance from the optimum, and the statuses that would be right."""
        offered = self._world.referee.offered
        optimum = self._solve({station.id: offered(station) for station in self._stations})
        error = max(abs(setpoints[node] - power) for node, power in optimum.dispatch.items())
        is_right = error <= optimum.tolerance and (price is None or self._clears(price, optimum))
        return error, {optimum.status} if is_right else set()

    def _solve(self, offers: dict[str, Offer]) -> Optimum:
        if offers != self._offers or not self._optimum:
            self._offers, self._optimum = offers, solve(offers)
        return self._optimum

    def _clears(self, price: float, optimum: Optimum) -> bool:
        """A new tariff can move the price and no setpoint, so setpoints alone prove nothing."""
        return all(
            offer.power(price - _PRICE_TOLERANCE) - 2 * optimum.tolerance
            <= optimum.dispatch[node]
            <= offer.power(price + _PRICE_TOLERANCE) + 2 * optimum.tolerance
            for node, offer in self._offers.items()
        )


class _SiteGoal(_Goal):
    """A group whose machines must deliver the optimum of `site_offers`."""

    def audit(self, group: Group, is_still: bool) -> Group:
        plant, optimum = self._world.plant, self._solve(site_offers(self._world, self._nodes))
        # With no bus, machines are ideal and the setpoints are all that there is to judge.
        held = {station.id: station.agent.setpoint / POWER_TICKS for station in self._stations}
        powers = plant.powers if plant.formers else held
        if optimum.status != "balanced" and plant.former in self._offers:
            # What a grid carries beyond its limit is then the shortage itself, and no error.
            limited = self._offers[plant.former].limit(powers[plant.former])
            powers = powers | {plant.former: limited}
        error = max(abs(powers[node] - optimum.dispatch[node]) for node in self._nodes)
        allowed = TOLERANCE + _SITE_TOLERANCE * max(map(abs, plant.powers.values()))
        group = replace(group, max_error=error)
        if group.status != "failed" and error > allowed and not is_still:
            return replace(group, status="settling")
        if group.status == "balanced" and plant.formers and abs(plant.unmet) > allowed:
            status = "shortage" if plant.unmet > 0 else "surplus"
            return replace(group, status=status, imbalance=-plant.unmet)
        return group

    def _imbalance(self) -> float:
        outcome = self._stations[0].agent.applied
        return outcome.imbalance / POWER_TICKS if outcome else 0.0

    def _compare(self, setpoints: dict[str, float], price: float | None) -> tuple[float, set[str]]:
        return 0.0, {"balanced", "shortage", "surplus"}


def site_offers(world: World, nodes: list[str]) -> dict[str, Offer]:
    """What these nodes' machines can really do, and under the name "" the load that is left.

    Switches, the grid's direction, tasks and the worth of planned energy are as the fleet chose.
    """
    plant, offers = world.plant, {}
    for node in nodes:
        seat, machine = world.seats[node], plant.machine(node)
        station = world.network.stations[node]
        offer = world.referee.offered(station) if seat.command else seat.offer
        role = seat.member.config.get("plan", {}).get("kind")
        if role == "battery":
            offer = _as_offer(station.agent.curve)
        elif role == "task":
            offer = Offer(seat.command or 0.0)
        if machine.state != "working":
            offer = Offer(plant.powers[node])
        offer = offer.side(plant.powers[node])
        offers[node] = offer.within(*plant.limits(node)) if plant.formers else offer
    others = math.fsum(power for node, power in plant.powers.items() if node not in offers)
    return offers | {"": Offer(others - plant.load if plant.formers else 0.0)}


def _as_offer(curve: Curve) -> Offer:
    segments = tuple(
        Segment((power - last) / POWER_TICKS, start / PRICE_TICKS, end / PRICE_TICKS)
        for (start, last), (end, power) in pairwise(curve.points)
        if power > last
    )
    return Offer(curve.minimum / POWER_TICKS, segments, is_utility=True)
