"""How live values make a node's curve.

The firmware knows no kinds of node. The host describes each as a *shape*: the points of a curve,
in which a coordinate is either a number of ticks or `[name, points]`, a piecewise-linear function
of the value with that name.
"""

from edagent.core.curve import Curve, interpolate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence
    from typing import Union

    Coordinate = Union[int, tuple[str, Sequence[Sequence[int]]]]
    Shape = Sequence[tuple[Coordinate, Coordinate]]

VALUE_TICKS = 10**9  # in one unit of a live value: a kW, a per cent, a unit of price


def flat(power: int) -> Curve:
    return Curve([(0, power)])


def evaluate(shape: "Shape", values: "Mapping[str, int]") -> Curve:
    """The curve at these values. A node that lacks one of them is idle."""

    def at(coordinate: "Coordinate") -> int:
        if isinstance(coordinate, int):
            return coordinate
        return interpolate(coordinate[1], values[coordinate[0]])

    try:
        return _ordered([(at(price), at(power)) for price, power in shape])
    except KeyError:
        return flat(0)


def narrow(curve: Curve, low: int, high: int) -> Curve:
    """`curve` held between two powers, or at its own nearest limit if it never gets there."""
    points = []
    for (price0, power0), (price1, power1) in zip(curve.points, curve.points[1:]):
        first, last = max(power0, low), min(power1, high)
        if first < last:
            # Prices round outwards, so a step that is one tick wide stays a step.
            run, rise = price1 - price0, power1 - power0
            points.append((price0 + run * (first - power0) // rise, first))
            points.append((price1 - run * (power1 - last) // rise, last))
    return _ordered(points) if points else flat(curve.limit(low))


def _ordered(points: "list[tuple[int, int]]") -> Curve:
    """Live values may cross, as a sell price above the buy price does. The later point wins."""
    kept = [points.pop()]
    while points:
        price, power = points.pop()
        next_price, next_power = kept[-1]
        if price >= next_price:
            kept.pop()
        kept.append((min(price, next_price), min(power, next_power)))
    kept.reverse()
    return Curve(kept)
