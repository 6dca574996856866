"""A consumer whose utility per hour is `omega P - b P²` up to its peak, and flat beyond."""

import math
from dataclasses import dataclass
from typing import ClassVar

from edhost._fleet.kinds.unit import Unit, read_max
from edhost._fleet.ticks import MAX_POWER, curve_through
from edhost._fleet.values import Fields
from edsim.offer import Offer, Segment


@dataclass(frozen=True)
class Consumer(Unit):
    """`minimum` and `maximum` are demands, so they are positive."""

    omega: float
    b: float
    minimum: float
    maximum: float

    EXAMPLES: ClassVar[list[str]] = ["omega: 17, b: 0.09, min: 0, max: 90"]

    @classmethod
    def read(cls, fields: Fields) -> "Consumer":
        omega, b = fields.number("omega", minimum=0), fields.number("b")
        if b < 0:
            raise fields.error("a negative b makes the utility convex; use 0 or more", "b")
        if b == 0 and "max" not in fields:
            raise fields.error("with b = 0 demand has no end; give a max", "b")
        minimum = fields.number("min", 0, minimum=0)
        maximum = read_max(
            fields, _peak(omega, b), min(MAX_POWER, max(minimum, _peak(omega, b))), 0
        )
        if minimum > maximum:
            raise fields.error(f"min ({minimum:.15g}) is above max ({maximum:.15g})", "min")
        return cls(omega, b, minimum, maximum)

    def rated_curve(self) -> list[tuple[int, int]]:
        peak = _peak(self.omega, self.b)
        demands = [self.maximum, self.minimum]
        if self.minimum < peak < self.maximum:
            demands.insert(1, peak)
        prices = [max(0, self.omega - 2 * self.b * d) if d < peak else 0 for d in demands]
        return curve_through([(price, -d) for price, d in zip(prices, demands, strict=True)])

    def rated_offer(self) -> Offer:
        useful = min(self.maximum, _peak(self.omega, self.b))
        segments = (
            Segment(self.maximum - max(useful, self.minimum), 0, 0),
            Segment(
                useful - self.minimum,
                max(0, self.omega - 2 * self.b * useful),
                max(0, self.omega - 2 * self.b * self.minimum),
            ),
        )
        utility = (self.omega - self.b * useful) * useful
        return Offer(
            -self.maximum, tuple(s for s in segments if s.width > 0), -utility, is_utility=True
        )


def _peak(omega: float, b: float) -> float:
    """The demand beyond which more power is worth nothing."""
    return omega / (2 * b) if b else math.inf
