"""A node's economics in the fleet's own units, as the central solver reads them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple


class Segment(NamedTuple):
    """A stretch of output over which the marginal cost rises linearly, or not at all."""

    width: float
    start_price: float
    end_price: float


@dataclass(frozen=True)
class Offer:
    """A convex cost of injected power. Consumption is negative, and so is the cost of utility."""

    minimum: float
    segments: tuple[Segment, ...] = ()
    """From `minimum` upwards, in order of price."""
    base_cost: float = 0.0
    """The cost per hour at `minimum`."""
    is_utility: bool = False
    """Whether this counts towards welfare only, and not towards the cost of generation."""
    other: "Offer | None" = None
    """What the node may take in place of this: being off, or exporting."""
    hurdle: float = 0.0
    """What this must save an hour before it is preferred to `other`, for the sake of a start."""

    @property
    def sides(self) -> "list[Offer]":
        """The convex offers that the node chooses from."""
        return [self.other, replace(self, other=None)] if self.other else [self]

    def side(self, power: float) -> "Offer":
        """The one of `sides` that lies nearest to `power`, and of two the cheaper."""
        if not self.other:
            return self
        return min(self.sides, key=lambda s: (round(abs(s.limit(power) - power), 5), s.cost(power)))

    @property
    def maximum(self) -> float:
        return self.minimum + sum(segment.width for segment in self.segments)

    def cost(self, power: float) -> float:
        """The cost per hour of injecting `power`."""
        if self.other:
            return self.side(power).cost(power)
        total, left = self.base_cost, power - self.minimum
        for width, start_price, end_price in self.segments:
            used = min(left, width)
            if used > 0:
                total += used * (start_price + (end_price - start_price) * used / width / 2)
                left -= used
        return total

    def power(self, price: float) -> float:
        """What it injects at `price`. A linear cost at just that price is taken whole."""
        power = self.minimum
        for width, start_price, end_price in self.segments:
            if price >= end_price:
                power += width
            elif price > start_price:
                power += width * (price - start_price) / (end_price - start_price)
        return power

    def limit(self, power: float) -> float:
        side = self.side(power)
        return min(max(power, side.minimum), side.maximum)

    def within(self, low: float, high: float) -> "Offer":
        """The part that lies between two powers, or its own nearest limit if none does.

        `other` stays as it is.
        """
        segments, start = [], self.minimum
        for width, start_price, end_price in self.segments:
            first, last = max(0, low - start), min(width, high - start)
            if first < last:
                slope = (end_price - start_price) / width
                prices = start_price + slope * first, start_price + slope * last
                segments.append(Segment(last - first, *prices))
            start += width
        own = self.sides[-1]
        least = own.limit(low)
        return replace(self, minimum=least, segments=tuple(segments), base_cost=own.cost(least))


def generation_cost(offers: Mapping[str, Offer], dispatch: Mapping[str, float]) -> float:
    """Per hour, of the nodes in `dispatch`."""
    return math.fsum(offers[n].cost(p) for n, p in dispatch.items() if not offers[n].is_utility)


def total_welfare(offers: Mapping[str, Offer], dispatch: Mapping[str, float]) -> float:
    """Their utility less their cost, per hour."""
    return 0.0 - math.fsum(offers[node].cost(power) for node, power in dispatch.items())
