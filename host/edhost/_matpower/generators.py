"""A generator's cost and limits, as the settings of a node."""

import math
from functools import reduce

from edhost._fleet.ticks import MAX_POWER, MAX_PRICE
from edhost._matpower.case import Unit
from edhost._matpower.columns import CONSTANTS
from edhost._matpower.piecewise import check_price, mended_points

Settings = dict[str, float | list[tuple[float, float]]]


def settings(unit: Unit, reach: float, said: list[str]) -> Settings:
    """`reach` is the power that stands in for an infinite limit. What is mended is `said`."""
    low, high = unit.gen["PMIN"], unit.gen["PMAX"]
    if low > high:
        raise unit.gen.error(f"{unit.id} has PMIN ({low:g}) above PMAX ({high:g})")
    for name, limit in ("PMIN", low), ("PMAX", high):
        if MAX_POWER < abs(limit) < math.inf:
            raise unit.gen.error(f"{name} of {unit.id} passes the limit of ±{MAX_POWER:,.0f} MW")
    model = unit.cost["MODEL"]
    cost: Settings
    if model == CONSTANTS["POLYNOMIAL"]:
        alpha, beta, gamma = _quadratic(unit)
        cost = _polynomial(alpha, beta, gamma)
        for limit in (low, high) if low < high else ():
            check_price(unit, beta + 2 * alpha * (limit if math.isfinite(limit) else 0))
        if alpha:  # the price at the stand-in must be one that a node can name
            reach = min(reach, math.floor(max(0, MAX_PRICE - abs(beta)) / (2 * alpha)))
    elif model == CONSTANTS["PW_LINEAR"]:
        numbers = _parameters(unit, 2)
        points = mended_points(unit, list(zip(numbers[::2], numbers[1::2], strict=True)), said)
        cost = {"cost": points} if len(points) > 1 else _polynomial(0, 0, points[0][1])
    else:
        cause = "must be 1 (piecewise linear) or 2 (polynomial)"
        raise unit.cost.error(f"the cost model of {unit.id} {cause}, not {model:g}")
    reach = min(reach, MAX_POWER)
    return cost | {
        "min": low if math.isfinite(low) else min(-reach, high),
        "max": high if math.isfinite(high) else max(reach, low),
    }


def _polynomial(alpha: float, beta: float, gamma: float) -> Settings:
    return {"alpha": alpha, "beta": beta, **({"gamma": gamma} if gamma else {})}


def _quadratic(unit: Unit) -> tuple[float, float, float]:
    terms = [0.0, 0.0, 0.0, *_parameters(unit, 1)]
    *higher, alpha, beta, gamma = terms
    if (any(higher) or alpha < 0) and unit.gen["PMIN"] == unit.gen["PMAX"]:
        fixed = reduce(lambda total, term: total * unit.gen["PMIN"] + term, terms)
        return 0.0, 0.0, fixed  # at one power, the shape of the cost does not matter
    if any(higher):
        cause = f"the cost of {unit.id} has a term above P^2, which no curve holds exactly"
        raise unit.cost.error(f"{cause}; make it piecewise linear, as MATPOWER's poly2pwl does")
    if alpha < 0:
        cause = f"the cost of {unit.id} is concave: its P^2 term is {alpha:g}"
        raise unit.cost.error(f"{cause}, and dispatch by price needs 0 or more")
    return alpha, beta, gamma


def _parameters(unit: Unit, per_item: int) -> list[float]:
    wanted = unit.cost.whole("NCOST") * per_item
    numbers = unit.cost.values[CONSTANTS["COST"] - 1 :][:wanted]
    if len(numbers) < wanted:
        cause = f"NCOST asks for {wanted:g} numbers in the cost of {unit.id}"
        raise unit.cost.error(f"{cause}, and the row has {len(numbers)}")
    if not all(map(math.isfinite, numbers)):
        raise unit.cost.error(f"the cost of {unit.id} holds Inf or NaN")
    return numbers
