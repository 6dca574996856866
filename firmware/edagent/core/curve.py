"""A node's answer to any price, in integers.

A curve is a non-decreasing piecewise-linear function from price to injected power, flat beyond
its first and last points. A quadratic cost is two points, a linear cost a step one price tick
wide, a fixed load one point.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

PRICE_TICKS = 10**9  # in one unit of price
POWER_TICKS = 10**6  # in one kW or MW
PRICE_LIMIT = 100_000 * PRICE_TICKS
POWER_LIMIT = 10**9 * POWER_TICKS
TOLERANCE = POWER_TICKS // 1000  # the paper's 0.001 kW


def between(low: int, high: int, part: int, whole: int) -> int:
    """The value `part / whole` of the way from `low` to `high`, to the nearest tick."""
    return low + (2 * (high - low) * part + whole) // (2 * whole)


def clip(value: int, low: int, high: int) -> int:
    return low if value < low else high if value > high else value


def decimal(ticks: int, ticks_per_unit: int = POWER_TICKS) -> str:
    """`ticks / ticks_per_unit`, a power of ten, with no rounding and no trailing zeros."""
    whole, part = divmod(abs(ticks), ticks_per_unit)
    digits = str(ticks_per_unit + part)[1:].rstrip("0")
    return ("-" if ticks < 0 else "") + str(whole) + ("." + digits if digits else "")


def interpolate(points: "Sequence[Sequence[int]]", x: int) -> int:
    """The piecewise-linear function through `points`, whose first coordinates rise, at `x`."""
    x0, y0 = points[0]
    if x <= x0:
        return y0
    for x1, y1 in points:
        if x < x1:
            return between(y0, y1, x - x0, x1 - x0)
        x0, y0 = x1, y1
    return y0


class Curve:
    """Immutable, so a dispatch freezes a node's curve by keeping a reference to it."""

    has_choice = False

    def __init__(self, points: "Sequence[Sequence[int]]") -> None:
        self.points = tuple((price, power) for price, power in points)
        if not self.points:
            raise ValueError("a curve needs at least one point")
        last_price, last_power = -PRICE_LIMIT - 1, -POWER_LIMIT
        for price, power in self.points:
            if not (isinstance(price, int) and isinstance(power, int)):
                raise ValueError("a curve's points must be whole numbers of ticks")
            if not (last_price < price <= PRICE_LIMIT and last_power <= power <= POWER_LIMIT):
                raise ValueError("a curve's prices must rise and its powers not fall, in range")
            last_price, last_power = price, power
        self.minimum = self.points[0][1]
        self.maximum = last_power

    def power(self, price: int) -> int:
        """The paper's equations 42 to 44: what this node injects at `price`."""
        return interpolate(self.points, price)

    def limit(self, power: int) -> int:
        return clip(power, self.minimum, self.maximum)
