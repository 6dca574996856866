"""Two curves, of which a node must take one: off or running, export or import.

Costs are per hour, in price ticks times power ticks.
"""

from edagent.core.curve import PRICE_LIMIT, Curve, clip


def cost(curve: Curve, power: int) -> int:
    """Of `power`, above that of the curve's power nearest to zero: the area beside the curve."""
    idle = curve.limit(0)
    twice = 0
    for (price0, power0), (price1, power1) in zip(curve.points, curve.points[1:]):
        start, end = clip(idle, power0, power1), clip(power, power0, power1)
        if start != end:
            rise = (price1 - price0) * (start + end - 2 * power0) // (power1 - power0)
            twice += (end - start) * (2 * price0 + rise)
    return twice // 2


def _profit(curve: Curve, price: int) -> int:
    power = curve.power(price)
    return price * power - cost(curve, power)


def _kinks(curve: Curve) -> "tuple[tuple[int, int], ...]":
    return curve.points if curve.minimum < curve.maximum else ()


class Choice(Curve):
    """`high` never injects less than `low`, and costs `premium` more at its power nearest zero.

    Its own points are the convex hull of the two: `low` up to the price `step` at which they earn
    the same, and `high` above. `step` is rounded to leave `rank` when divided by `ranks`, so that
    no two nodes of a fleet step at one price.
    """

    has_choice = True
    is_high = False  # now
    true_low: "Curve | None" = None  # if `low` is made to look worse than it is
    slow: "bool | None" = None  # the side, if any, that delivers nothing yet: it has to start
    bound: "bool | None" = None  # the side, if any, that it is already starting

    def __init__(self, low: Curve, high: Curve, premium: int, rank: int, ranks: int) -> None:
        self.sides = (low, high)
        self.premium = premium
        self.rank = rank
        below, above = ranks - PRICE_LIMIT, PRICE_LIMIT - 2 * ranks
        while above - below > 1:
            price = (below + above) // 2
            if _profit(high, price) - premium > _profit(low, price):
                above = price
            else:
                below = price
        self.step = step = below - below % ranks + rank
        under = [point for point in _kinks(low) if point[0] < step]
        over = [point for point in _kinks(high) if point[0] > step + 1]
        super().__init__(under + [(step, low.power(step)), (step + 1, high.power(step + 1))] + over)

    def taken(self, is_high: bool) -> Curve:
        """The curve to dispatch, once the choice is made."""
        return self.sides[1] if is_high else self.true_low or self.sides[0]

    def limit(self, power: int) -> int:
        """The nearest power on a side that can deliver now."""
        low, high = self.taken(False).limit(power), self.taken(True).limit(power)
        if self.slow is not None:
            return low if self.slow else high
        return low if abs(power - low) <= abs(high - power) else high
