"""A column of cells as values over time, in the fleet's units."""

import re
from dataclasses import dataclass
from itertools import groupby, pairwise
from math import isclose
from statistics import median, median_low
from typing import NamedTuple

from edhost._fleet.quantities import Quantity
from edhost._scenario.profile.axis import Axis
from edhost._scenario.profile.numbers import is_missing, read_number
from edhost._scenario.profile.request import Column
from edhost._scenario.profile.rows import Cell, warn
from edhost._scenario.profile.totals import is_running_total, rises
from edhost._scenario.profile.units import Unit
from edhost._scenario.zones import HOUR_MS
from edhost._words import counted, duration

_FULL_SUN = 1000  # W/m2, under which panels give their rating
_FLAGS = {"on": 1.0, "true": 1.0, "yes": 1.0, "off": 0.0, "false": 0.0, "no": 0.0}
_AMOUNTS = ("energy", "irradiation")

Values = list[float | None]


class Target(NamedTuple):
    """The setting that a column gives."""

    name: str
    quantity: Quantity
    unit: str
    """The fleet's unit of power."""
    reach: float
    """The most power that is plausible."""
    rating: float | None
    """Of solar."""
    price: float
    """The node's highest in the fleet file, or 0."""
    counts_cents: bool


class Series(NamedTuple):
    """Each value holds until the next time."""

    times_ms: list[int]
    values: list[float]
    end_ms: int


@dataclass(frozen=True)
class Reading:
    """One column of a table, with all that is known of it."""

    cells: list[Cell]
    """In the order of the axis."""
    axis: Axis
    mark: str | None
    headings: list[str]
    unit: Unit | None
    is_per_row: bool
    """The file leaves no doubt that an energy is each row's own."""
    marks_ends: bool
    column: Column
    target: Target

    def series(self) -> Series:
        values = [self._number(cell) for cell in self.cells]
        if all(value is None for value in values):
            if self.column.missing != "zero":
                cause = "is not a number, and nor is any cell below it"
                raise self.cells[0].error(f"{cause}; to take them as 0, give `missing: zero`")
            values = [0.0] * len(values)
        column, axis = self.column, self.axis.by_ends() if self.marks_ends else self.axis
        unit = column.unit or self.unit
        scale = 1.0 if column.scale is None else column.scale
        if column.scale is not None and not column.unit and column.is_total is None:
            self._check_scale(values, column.scale)
            return self._bridged(axis, values, scale)
        if column.is_total is not None and unit is None:
            unit = Unit(f"{self.target.unit}h", "energy", self._watts)
        factor = self._factor(unit) if unit else 1.0
        if unit is None or factor is None:
            self._doubt(values, unit)
            return self._bridged(axis, values, scale)
        self._explain(unit)
        if not self._is_amount(unit):
            return self._bridged(axis, values, factor * scale)
        is_total = column.is_total
        if is_total is None:
            is_total = self._is_total(values, factor, quietly=False)
        if is_total:
            return self._from_totals(values, factor * scale)
        powers = [
            None if value is None else value * HOUR_MS / length_ms
            for value, length_ms in zip(values, axis.lengths_ms, strict=True)
        ]
        return self._bridged(axis, powers, factor * scale, is_amount=True)

    @property
    def _watts(self) -> float:
        return 1e6 if self.target.unit == "MW" else 1e3

    @property
    def _place(self) -> str:
        cell = self.cells[0]
        return f"{cell.source.name}: column {cell.source.quote(cell.heading)}"

    def _number(self, cell: Cell) -> float | None:
        if is_missing(cell.text):
            return None
        if self.target.quantity.maximum == 1 and cell.text.lower() in _FLAGS:
            return _FLAGS[cell.text.lower()]
        return read_number(cell, self.mark)

    def _is_amount(self, unit: Unit) -> bool:
        return unit.measures in _AMOUNTS and self.target.quantity.name == "power"

    def _factor(self, unit: Unit) -> float | None:
        """To the fleet's unit, or to that unit times an hour. None if it is the wrong kind."""
        wanted, rating = self.target.quantity.name, self.target.rating
        if unit.measures == wanted == "price":
            cents = 0.01 if unit.is_cents and not self.target.counts_cents else 1
            return cents * self._watts / unit.size
        if unit.measures == wanted or (unit.measures, wanted) == ("energy", "power"):
            return unit.size / self._watts
        if unit.measures in ("irradiance", "irradiation") and rating is not None:
            return unit.size * rating / _FULL_SUN
        return None

    def _explain(self, unit: Unit) -> None:
        """Says what had to be assumed to use the unit."""
        target = self.target
        if unit.measures.startswith("irrad") and not self.column.unit:
            warn(
                f"{self._place} is in {unit.text}, so {target.name} is taken to reach its max at "
                f"{_FULL_SUN:,} W/m2; for another size give `scale`"
            )
        if unit.is_cents and target.counts_cents:
            warn(
                f"{self._place} stays in {unit.text}, as the fleet file's prices seem to be; "
                "to be sure of it, give `scale: 1` or `scale: 0.01`"
            )

    def _doubt(self, values: Values, unit: Unit | None) -> None:
        """For a column that is taken as it is."""
        known = [value for value in values if value is not None]
        if unit and unit.measures == "size":
            warn(
                f"{self._place} is taken as it is, since {unit.text} may be a size; "
                "to be sure of it, give its `unit`"
            )
        elif unit:
            warn(
                f"{self._place} is in {unit.text}, and {self.target.name} is a "
                f"{self.target.quantity.name}; check the column, or give its `unit` or `scale`"
            )
        elif self.target.quantity.name == "power" and self._climbs(known):
            warn(
                f"{self._place} never falls, and is read as a power; if it is a meter's running "
                "total, give `unit: kWh` and `total: true`"
            )

    def _climbs(self, known: list[float]) -> bool:
        steps = [later - earlier for earlier, later in pairwise(known)]
        is_named = re.search("energy|total|counter", " ".join(self.headings).lower())
        return min(steps, default=-1) >= 0 and sum(map(bool, steps)) >= (2 if is_named else 24)

    def _check_scale(self, values: Values, scale: float) -> None:
        """A scale alone says how a cell becomes the setting, whatever the heading says."""
        unit = self.unit
        factor = self._factor(unit) if unit else None
        if unit is None or factor is None or unit.measures.startswith("irrad") or not scale:
            return
        leeway = 5.0 if unit.measures == "price" else 100.0  # it may stand for a tax, or a size
        if self._is_amount(unit):
            if self._is_total(values, factor, quietly=True):
                warn(
                    f"{self._place} looks like a running total, which `scale` alone reads as a "
                    "power; leave `scale` out, or add `total: true`"
                )
                return
            factor, leeway = factor * HOUR_MS / median_low(self.axis.lengths_ms), 1.02
        ratio = abs(scale) / factor
        if not 1 / leeway < ratio < leeway and not (unit.is_cents and abs(scale) in (1, 0.01)):
            warn(
                f"{self._place} is in {unit.text}, which calls for `scale: {factor:.6g}` and not "
                f"{scale:g}; to convert it and then scale it, add `unit: {unit.text}`"
            )

    def _is_total(self, values: Values, factor: float, quietly: bool) -> bool:
        known = [value for value in values if value is not None]
        as_power = median(known) * factor * HOUR_MS / median_low(self.axis.lengths_ms)
        is_too_much = as_power > 2 * self.target.reach
        is_total, is_sure = is_running_total(known, self.headings, self.is_per_row, is_too_much)
        if not (is_sure or quietly):
            way = "a meter's running total" if is_total else "the energy of each row"
            warn(f"{self._place} is read as {way}; say which with `total: true` or `total: false`")
        return is_total

    def _from_totals(self, values: Values, factor: float) -> Series:
        """What a meter counts between two readings is spread evenly over that time."""
        axis = self.axis
        indices, amounts, restarts = rises(values)
        if len(indices) < 2:
            raise self.cells[0].error("starts a running total, which needs at least two readings")
        if restarts:
            count = counted(len(restarts), "time")
            warn(f"{self.cells[restarts[0]]} is read as a meter that starts again from 0 ({count})")
        if unused := sorted(set(range(len(values))) - set(indices)):
            count = counted(len(unused), "such cell")
            warn(f"{self.cells[unused[0]]} is no reading of the meter, and is bridged ({count})")
        times_ms = [axis.starts_ms[index] for index in indices]
        powers = [
            self._checked(amount * factor * HOUR_MS / (later - earlier), index)
            for amount, index, (earlier, later) in zip(
                amounts, indices[1:], pairwise(times_ms), strict=True
            )
        ]
        return Series(times_ms[:-1], powers, times_ms[-1])

    def _bridged(
        self, axis: Axis, values: Values, factor: float, is_amount: bool = False
    ) -> Series:
        """Fills the cells that have no value, and says so."""
        filled = [0.0] * len(values)
        held = next(value for value in values if value is not None)
        holes: list[tuple[int, int, bool]] = []
        for is_hole, run in groupby(range(len(values)), lambda index: values[index] is None):
            indices = list(run)
            first, last = indices[0], indices[-1]
            if is_hole:
                length_ms = axis.starts_ms[last] + axis.lengths_ms[last] - axis.starts_ms[first]
                is_dark = length_ms > HOUR_MS or first == 0 or last == len(values) - 1
                is_zero = self.column.missing == "zero" or (
                    self.column.missing is None
                    and (
                        (self.target.rating is not None and is_dark)  # an inverter sleeps at night
                        or (is_amount and not self.cells[first].text)
                    )
                )
                holes.append((length_ms, -first, is_zero))
            for index in indices:
                value = values[index]
                held = held if value is None else value
                is_nothing = is_hole and holes[-1][2]
                filled[index] = 0.0 if is_nothing else self._checked(held * factor, index)
        if holes and self.column.missing is None:
            self._name_holes(holes, values.count(None))
        return Series(axis.starts_ms, filled, axis.end_ms)

    def _name_holes(self, holes: list[tuple[int, int, bool]], count: int) -> None:
        length_ms, first, is_zero = max(holes)
        way = "is taken as 0" if is_zero else f"takes the value {'before' if first else 'after'} it"
        warn(
            f"{self.cells[-first]} has no value, and {way} for {duration(length_ms / 1000)} "
            f"({counted(count, 'such cell')}); to choose, give `missing: hold` or `missing: zero`"
        )

    def _checked(self, value: float, index: int) -> float:
        quantity = self.target.quantity
        if not quantity.minimum <= value <= quantity.maximum:
            limit = f"±{quantity.maximum:,.0f}"
            if not isclose(quantity.minimum, -quantity.maximum):
                limit = f"{quantity.minimum:,.0f} to {quantity.maximum:,.0f}"
            raise self.cells[index].error(f"passes the limit of {limit} for a {quantity.name}")
        return value
