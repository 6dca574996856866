"""The rule that most sites run on, as a yardstick for what dispatch saves.

The sun serves the load. What is left charges the batteries, and what is lacking comes from them.
The rest is exported, or bought where it is cheapest. A unit with a switch runs only while nothing
else can cover the load. The rule never looks ahead.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from edsim.offer import Offer
from edsim.reference import TOLERANCE, solve

_LOAD = "the load"  # no node's id has a space


@dataclass(frozen=True)
class Store:
    """A battery. Energy is counted inside it and above its reserve."""

    usable: float
    charge: float
    discharge: float
    one_way: float

    def drawn(self, power: float, hours: float) -> float:
        """The energy that feeding in `power` takes out of it."""
        return hours * (power / self.one_way if power > 0 else power * self.one_way)

    def lasting(self, level: float, hours: float) -> float:
        """The power that uses up `level` in `hours`."""
        return max(0, level) * self.one_way / hours


@dataclass(frozen=True)
class Step:
    hours: float
    load: float
    sun: float
    """What can be had for nothing."""
    offers: Mapping[str, Offer]
    """Of everything that supplies but the batteries, the sun included."""


@dataclass
class SelfConsumption:
    stores: Mapping[str, Store]
    levels: dict[str, float]
    switched: Iterable[str] = ()
    unserved: float = field(default=0.0, init=False)

    def run(self, step: Step) -> dict[str, float]:
        """Each node's power during `step`. A unit that is switched off is left out."""
        hours, levels = step.hours, self.levels
        gives, takes = {}, {}
        for node, store in self.stores.items():
            gives[node] = min(store.discharge, store.lasting(levels[node], hours))
            room = max(0, store.usable - levels[node])
            takes[node] = min(store.charge, room / store.one_way / hours)

        running = self._running(step, step.load - sum(gives.values()))
        lack = step.load - step.sun - sum(max(0, offer.minimum) for offer in running.values())
        limits = gives if lack > 0 else takes
        share = max(-1, min(1, lack / (sum(limits.values()) or 1)))
        powers = {node: share * limit for node, limit in limits.items()}
        for node, power in powers.items():
            levels[node] -= self.stores[node].drawn(power, hours)

        powers |= solve({**running, _LOAD: Offer(sum(powers.values()) - step.load)}).dispatch
        del powers[_LOAD]
        self.unserved += hours * max(0, step.load - sum(powers.values()))
        return powers

    def _running(self, step: Step, needed: float) -> dict[str, Offer]:
        spare = {node: step.offers[node] for node in self.switched if node in step.offers}
        running = {node: offer for node, offer in step.offers.items() if node not in spare}
        for node in sorted(spare, key=lambda node: _cost_at_full_load(spare[node])):
            if sum(offer.maximum for offer in running.values()) < needed - TOLERANCE:
                running[node] = spare[node]
        return running


def _cost_at_full_load(offer: Offer) -> float:
    return offer.cost(offer.maximum) / max(offer.maximum, TOLERANCE)
