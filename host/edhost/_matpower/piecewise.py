"""A piecewise-linear cost as cases really write it: padded, of one point, or odd out of reach."""

import math
from itertools import groupby, pairwise

from edhost._fleet.kinds.cost_table import MAX_ROWS, ROUNDING, Row, slope
from edhost._fleet.ticks import MAX_PRICE
from edhost._matpower.case import Unit


def mended_points(unit: Unit, written: list[Row], said: list[str]) -> list[Row]:
    """A convex table, or the one point of a constant cost."""
    low, high = unit.gen["PMIN"], unit.gen["PMAX"]
    points = [point for point, _ in groupby(written)] or [(0.0, 0.0)]
    if len(points) > 2 and points[-1] == (0, 0) and points[-2][0] > 0:
        points.pop()  # NCOST counts the zeros that fill the row up
    for (power, _), (later, _) in pairwise(points):
        if later < power:
            cause = f"must rise in power, and {later:g} MW follows {power:g} MW"
            raise unit.cost.error(f"the points in the cost of {unit.id} {cause}")
    if _fault(points):
        points = _within(points, low, high)
    if len(points) > MAX_ROWS:
        points = _corners(points)
    if fault := _fault(points):
        raise unit.cost.error(f"the cost of {unit.id} {fault}")
    if len(points) == 1 and low < high:
        said.append(f"takes the cost of {unit.id} as constant, since its table has only one point")
    for pair in pairwise(_within(points, low, high) if low < high else ()):
        check_price(unit, slope(*pair))
    return points


def check_price(unit: Unit, price: float) -> None:
    if abs(price) > MAX_PRICE:
        cause = f"reaches {price:g} a MWh, and the limit is ±{MAX_PRICE:,.0f}"
        raise unit.cost.error(f"the marginal cost of {unit.id} {cause}")


def _fault(points: list[Row]) -> str:
    steepest = -math.inf
    for (power, cost), later in pairwise(points):
        if later[0] == power:
            return f"jumps at {power:g} MW, from {cost:g} to {later[1]:g}"
        price = slope((power, cost), later)
        if price < steepest - ROUNDING * abs(steepest):
            return f"is concave: at {power:g} MW its slope falls from {steepest:g} to {price:g}"
        steepest = max(steepest, price)
    if len(points) > MAX_ROWS:
        return f"has {len(points):,} points, and the limit is {MAX_ROWS}"
    return ""


def _within(points: list[Row], low: float, high: float) -> list[Row]:
    """Without the points that only shape the cost beyond the limits. A unit in service is on, so
    it pays a step at its lower limit."""
    first = max((at for at, (power, _) in enumerate(points) if power <= low), default=0)
    if first and first == len(points) - 1 and points[first - 1][0] < points[first][0]:
        first -= 1  # the last line carries on
    beyond = (at for at, (power, _) in enumerate(points) if power >= high and at > first)
    return points[first : next(beyond, len(points)) + 1]


def _corners(points: list[Row]) -> list[Row]:
    """Without the points that lie on a straight line."""
    kept = points[:1]
    for point, later in pairwise(points[1:]):
        is_apart = kept[-1][0] < point[0] < later[0]
        if not is_apart or not math.isclose(slope(kept[-1], point), slope(point, later)):
            kept.append(point)
    return [*kept, points[-1]]
