"""A generator whose cost per hour is a table, with straight lines between its rows."""

import math
from dataclasses import dataclass
from itertools import accumulate, pairwise

from edhost._fleet.kinds.unit import Unit, read_max
from edhost._fleet.ticks import curve_through
from edhost._fleet.values import Fields, Value
from edsim.offer import Offer, Segment

ROUNDING = 1e-5  # tables are printed rounded: a slope may fall by this share and count as level
MAX_ROWS = 100

Row = tuple[float, float]


@dataclass(frozen=True)
class TableGenerator(Unit):
    rows: tuple[Row, ...]
    """(power, cost). The first and last lines carry on to limits that lie beyond the table."""
    minimum: float
    maximum: float

    @classmethod
    def read(cls, fields: Fields) -> "TableGenerator":
        for key in "alpha", "beta", "gamma":
            if key in fields:
                raise fields.error("give either a cost table or alpha, beta and gamma", key)
        rows = _read_rows(fields.require("cost"))
        minimum, maximum = (
            fields.number("min", rows[0][0]),
            read_max(fields, rows[-1][0], rows[-1][0]),
        )
        if minimum > maximum:
            raise fields.error(f"min ({minimum:.15g}) is above max ({maximum:.15g})", "min")
        return cls(rows, minimum, maximum)

    def rated_curve(self) -> list[tuple[int, int]]:
        inner = [min(max(power, self.minimum), self.maximum) for power, _ in self.rows[1:-1]]
        spans = pairwise([self.minimum, *inner, self.maximum])
        corners = [
            (price, power)
            for price, (start, end) in zip(_prices(self.rows), spans, strict=True)
            if start < end
            for power in (start, end)
        ]
        return curve_through(corners or [(0, self.minimum)])

    def rated_offer(self) -> Offer:
        ends = [power for power, _ in self.rows[1:-1]] + [math.inf]
        segments, base_cost, reached = [], None, self.minimum
        for (start, cost), end, price in zip(self.rows, ends, _prices(self.rows), strict=False):
            if base_cost is None and self.minimum < end:
                base_cost = cost + price * (self.minimum - start)
            if (width := min(end, self.maximum) - reached) > 0:
                segments.append(Segment(width, price, price))
                reached = min(end, self.maximum)
        return Offer(self.minimum, tuple(segments), base_cost or 0)


def slope(row: Row, next_row: Row) -> float:
    return (next_row[1] - row[1]) / (next_row[0] - row[0])


def _prices(rows: tuple[Row, ...]) -> list[float]:
    """To the tick, or float noise would part the rows of two tables that are tied."""
    return list(accumulate((round(slope(*pair), 9) for pair in pairwise(rows)), max))


def _read_rows(table: Value) -> tuple[Row, ...]:
    if not table.is_list or not 2 <= len(table.items()) <= MAX_ROWS:
        wanted = f"2 to {MAX_ROWS} rows of [power, cost per hour]"
        raise table.error(f"expected {wanted}, such as [[0, 0], [50, 12.5]]")
    rows: list[Row] = []
    steepest = -math.inf
    for item in table.items():
        if not item.is_list or len(item.items()) != 2:
            raise item.error("a row is [power, cost per hour]")
        power, cost = (value.number() for value in item.items())
        if rows:
            if power <= rows[-1][0]:
                raise item.error("the power must rise from row to row")
            price = slope(rows[-1], (power, cost))
            if price < steepest - ROUNDING * abs(steepest):
                fall = f"the cost of one more unit falls from {steepest:.6g} to {price:.6g}"
                raise item.error(f"{fall}, which makes the table concave")
            steepest = max(steepest, price)
        rows.append((power, cost))
    return tuple(rows)
