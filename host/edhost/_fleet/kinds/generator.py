"""A generator whose cost per hour is `alpha P² + beta P + gamma`."""

from dataclasses import dataclass
from typing import ClassVar

from edhost._fleet.kinds.cost_table import TableGenerator
from edhost._fleet.kinds.unit import Unit, read_max
from edhost._fleet.ticks import MAX_POWER, MAX_PRICE, curve_through
from edhost._fleet.values import Fields
from edsim.offer import Offer, Segment


@dataclass(frozen=True)
class Generator(Unit):
    alpha: float
    beta: float
    gamma: float
    minimum: float
    maximum: float

    EXAMPLES: ClassVar[list[str]] = [
        "alpha: 0.004, beta: 0.11, min: 2, max: 20, ramp: 30",
        "cost: [[0, 0], [15, 6], [30, 13]]",
    ]

    @classmethod
    def read(cls, fields: Fields) -> "Generator | TableGenerator":
        if "cost" in fields:
            return TableGenerator.read(fields)
        alpha, beta = fields.number("alpha"), fields.number("beta")
        # With no rating, the curve runs on to a power or a price that no reading will reach.
        unbounded = min(MAX_POWER, MAX_PRICE / 4 / alpha) if alpha > 0 else MAX_POWER
        minimum, maximum = fields.number("min", 0), read_max(fields, None, unbounded)
        if alpha < 0:
            raise fields.error("a negative alpha makes the cost concave; use 0 or more", "alpha")
        if minimum > maximum:
            raise fields.error(f"min ({minimum:.15g}) is above max ({maximum:.15g})", "min")
        return cls(alpha, beta, fields.number("gamma", 0), minimum, maximum)

    def rated_curve(self) -> list[tuple[int, int]]:
        limits = self.minimum, self.maximum
        return curve_through([(self.beta + 2 * self.alpha * power, power) for power in limits])

    def rated_offer(self) -> Offer:
        width = self.maximum - self.minimum
        first_price = 2 * self.alpha * self.minimum + self.beta
        segment = Segment(width, first_price, first_price + 2 * self.alpha * width)
        base_cost = self.alpha * self.minimum**2 + self.beta * self.minimum + self.gamma
        return Offer(self.minimum, (segment,) if width else (), base_cost)
