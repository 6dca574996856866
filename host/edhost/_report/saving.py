"""A run priced from the fleet file, and beside it the same run under self-consumption."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from edhost._fleet.kinds.battery import Battery
from edhost._fleet.kinds.grid import Grid
from edhost._fleet.kinds.solar import Solar
from edhost._fleet.kinds.task import Task
from edhost._fleet.kinds.unit import Unit
from edhost._fleet.model import Fleet
from edhost._report.accounts import known
from edsim.offer import Offer, Segment
from edsim.reference import TOLERANCE
from edsim.self_consumption import SelfConsumption, Step, Store
from edsim.timeline import Timeline

Eras = Sequence[tuple[float, Fleet]]
"""The fleet from each of these times on. The first is 0."""


class Saving(NamedTuple):
    amount: float
    """With `stored` counted at the mean price."""
    stored: float
    """How much more the batteries hold at the end than the rule would have left in them."""
    unserved: float
    """The energy that the rule could not have supplied, which `amount` does not price."""


class _Bill:
    """Each supplier's own cost. A unit with a switch pays to start, and nothing while off."""

    def __init__(self, start_costs: Mapping[str, float]) -> None:
        self.costs: defaultdict[str, float] = defaultdict(float)
        self._start_costs = start_costs
        self._is_on: dict[str, bool] = {}

    def add(self, offers: Mapping[str, Offer], powers: Mapping[str, float], hours: float) -> None:
        for node, offer in offers.items():
            power = powers.get(node, 0.0)
            if node in self._start_costs:
                was_on = self._is_on.get(node, True)
                self._is_on[node] = power > max(TOLERANCE, offer.minimum / 2)
                if not self._is_on[node]:
                    continue
                self.costs[node] += 0 if was_on else self._start_costs[node]
            # A meter may show more than a limit allows, and that is paid for too.
            beyond = power - offer.maximum
            price = offer.segments[-1].end_price if offer.segments and beyond > 0 else 0
            self.costs[node] += hours * (offer.cost(power) + beyond * price)


def costs(timeline: Timeline, fleet: Fleet) -> dict[str, float]:
    """Of the nodes whose coefficients are known."""
    bill = _Bill(_start_costs(fleet))
    for _, hours, offers, powers in _intervals(timeline, fleet, ()):
        bill.add(offers, powers, hours)
    return {node.id: bill.costs[node.id] for node in fleet.nodes.values() if node.kind}


def saving(
    timeline: Timeline, fleet: Fleet, local_s: Callable[[float], float], eras: Eras = ()
) -> Saving | None:
    """None without a task or a battery of known charge, as the rule is then plain dispatch.

    Both sides serve the same energy, over the times that are known. What a supplier gave beyond
    its limit, or a battery from its reserve, is not open to the rule, so both sides leave it out.
    """
    stores, levels = _stores(timeline, fleet)
    hurried = [
        _hurry(timeline, node.id, node.kind, local_s)
        for node in fleet.nodes.values()
        if isinstance(node.kind, Task) and node.id in timeline.delivered
    ]
    if not (stores or hurried):
        return None
    start_costs = _start_costs(fleet)
    rule = SelfConsumption(stores, dict(levels), start_costs)
    ours, theirs = _Bill(start_costs), _Bill(start_costs)
    solar = [node.id for node in fleet.nodes.values() if isinstance(node.kind, Solar)]
    wear = {n.id: n.kind.wear for n in fleet.nodes.values() if isinstance(n.kind, Battery)}
    spared = 0.0
    for index, hours, offers, powers in _intervals(timeline, fleet, eras):
        for node, offer in offers.items():
            powers[node] = min(powers[node], offer.maximum)
        for node, store in stores.items():
            powers[node] = min(powers.get(node, 0), store.lasting(levels[node], hours))
        load = sum(powers[node] for node in (*offers, *stores))
        load += sum(extra[index] for extra in hurried)
        sun = sum(offers[node].maximum for node in solar if node in offers)
        ruled = rule.run(Step(hours, load, sun, offers))
        ours.add(offers, powers, hours)
        theirs.add(offers, ruled, hours)
        for node, store in stores.items():
            levels[node] -= store.drawn(powers[node], hours)
            spared += hours * wear[node] * (max(0, ruled[node]) - max(0, powers[node]))
    stored = sum((levels[node] - rule.levels[node]) * stores[node].one_way for node in stores)
    spared += sum(theirs.costs.values()) - sum(ours.costs.values())
    return Saving(spared + stored * _mean_price(timeline), stored, rule.unserved)


def with_tariffs(timeline: Timeline, fleet: Fleet) -> Timeline:
    """Adds the prices of a grid that never change, and so are no inputs."""
    inputs = dict(timeline.inputs)
    for node in fleet.nodes.values():
        if isinstance(node.kind, Grid):
            stated: dict[str, float | None] = {"buy": node.kind.buy, "sell": node.kind.sell}
            fixed = {name: [price] * len(timeline.times_s) for name, price in stated.items()}
            inputs[node.id] = fixed | inputs.get(node.id, {})
    return replace(timeline, inputs=inputs)


def _hurry(
    timeline: Timeline, node: str, task: Task, local_s: Callable[[float], float]
) -> list[float]:
    """How much more a task would take in each interval, had it begun each day's energy at once."""
    series, plugged = timeline.delivered[node], timeline.inputs.get(node, {}).get("plugged")
    taken, hours = -known(series), np.diff(timeline.times_s) / 3600
    most = max(task.maximum, taken.max(initial=0))
    days = [(local_s(time_s) - task.from_s) // 86_400 for time_s in timeline.times_s[:-1]]
    left: defaultdict[float, float] = defaultdict(float)
    for day, energy in zip(days, taken * hours, strict=True):
        left[day] += energy
    extra = -taken
    for index, day in enumerate(days):
        is_there = series[index] is not None and not (plugged and plugged[index] == 0)
        if (is_there or taken[index]) and hours[index] > 0:
            power = min(most, left[day] / hours[index])
            left[day] -= power * hours[index]
            extra[index] += power
    return list(extra)


def _stores(timeline: Timeline, fleet: Fleet) -> tuple[dict[str, Store], dict[str, float]]:
    """The batteries, and the energy above its reserve that each began with."""
    stores, levels = {}, {}
    for node, series in timeline.charges.items():
        kind = fleet.nodes[node].kind if node in fleet.nodes else None
        first = next((charge for charge in series if charge is not None), None)
        if isinstance(kind, Battery) and first is not None:
            usable = kind.capacity * (100 - kind.reserve) / 100
            stores[node] = Store(usable, kind.charge, kind.discharge, kind.one_way)
            levels[node] = kind.capacity * (first - kind.reserve) / 100
    return stores, levels


def _start_costs(fleet: Fleet) -> dict[str, float]:
    """Of the generators that have a switch."""
    return {
        node.id: kind.switch.start_cost
        for node in fleet.nodes.values()
        if isinstance(kind := node.kind, Unit) and kind.switch and not kind.rated_offer().is_utility
    }


def _intervals(
    timeline: Timeline, fleet: Fleet, eras: Eras
) -> Iterator[tuple[int, float, dict[str, Offer], dict[str, float]]]:
    """Each with a supplier: its index, its hours, the suppliers' offers and all known powers."""
    eras, switched, era = eras or [(0, fleet)], _start_costs(fleet), None

    def offer_at(node: str, values: Mapping[str, float]) -> Offer:
        offer = kinds[node].at(values).offer()
        return offer.sides[-1] if node in switched else offer  # while it runs

    for index, hours in enumerate((np.diff(timeline.times_s) / 3600).tolist()):
        _, now = eras[bisect_right(eras, timeline.times_s[index], key=itemgetter(0)) - 1]
        if now is not era:
            era, kinds = now, {node.id: node.kind for node in now.nodes.values() if node.kind}
            stated = {node: offer for node in kinds if not (offer := offer_at(node, {})).is_utility}
        rows = timeline.delivered.items()
        powers = {node: power for node, row in rows if (power := row[index]) is not None}
        offers = {node: stated[node] for node in stated if node in powers}
        for node in offers:
            inputs = timeline.inputs.get(node, {}).items()
            values = {name: value for name, row in inputs if (value := row[index]) is not None}
            if isinstance(kinds[node], Solar) and "available" not in values:
                # Nobody knows what more it could have made.
                offers[node] = Offer(0, (Segment(max(0, powers[node]), 0, 0),))
            elif values:
                offers[node] = offer_at(node, values)
        if hours > 0 and offers:
            yield index, hours, offers, powers


def _mean_price(timeline: Timeline) -> float:
    weights = np.diff(timeline.times_s) * [price is not None for price in timeline.prices[:-1]]
    return float(known(timeline.prices) @ weights / (weights.sum() or 1))
