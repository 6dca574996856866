"""A column of times as the local clock showed them: which day comes first, and in which year."""

import re
from calendar import isleap
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby, pairwise

from edhost._fleet.lengths import LONGEST_MS, parse_amount
from edhost._scenario.profile.numbers import read_number
from edhost._scenario.profile.request import ORDERS
from edhost._scenario.profile.rows import Cell, CellError, warn
from edhost._scenario.profile.stamps import EXAMPLES, Stamp, parse_stamp
from edhost._scenario.zones import DAY_MS, EPOCH, MILLISECOND, midnight_ms

_LEAP_YEAR = 2028  # stands in for a year that is not given, since it has every day
_SERIAL_ZERO_MS = midnight_ms(date(1899, 12, 30))
_FIRST_SERIAL_DAY = 20_000  # in 1954: anything lower counts days from the start
_UNIX_TIME = re.compile(r"[12][0-9]{9}(?P<ms>[0-9]{3})?(?:\.[0-9]+)?")


@dataclass(frozen=True)
class Dates:
    """Oldest first. `rows` says where each stands in the column."""

    cells: list[Cell]
    rows: list[int]
    stamps: list[Stamp]
    is_typical: bool = False
    """The months belong to no one year."""

    @property
    def has_dates(self) -> bool:
        return bool(self.stamps[0].month)

    @property
    def has_offsets(self) -> bool:
        return self.stamps[0].offset_ms is not None

    def cell(self, index: int) -> Cell:
        return self.cells[self.rows[index]]

    def local_ms(self) -> list[int]:
        return list(map(local_ms, self.stamps))

    def in_year(self, year: int) -> "Dates":
        """The same days, from this year on. 29 February is left out, or is the 28th again."""
        first = self.stamps[0].year
        moved = [
            (row, _in_year(stamp, year + stamp.year - first))
            for row, stamp in zip(self.rows, self.stamps, strict=True)
            if (stamp.month, stamp.day) != (2, 29) or isleap(year + stamp.year - first)
        ]
        if not moved:
            raise self.cell(0).error(f"is a day that {year} does not have")
        moved = _with_leap_days(moved)
        return replace(self, rows=[row for row, _ in moved], stamps=[stamp for _, stamp in moved])

    def around(self, day: date) -> "Dates":
        """A typical year, laid over the days from `day` on. A whole one starts again in January."""
        first, last = self.stamps[0], self.stamps[-1]
        if (first.month, first.day, last.month, last.day) != (1, 1, 12, 31):
            return self.in_year(day.year)
        years = [self.in_year(day.year + later) for later in (-1, 0, 1)]
        since_ms = midnight_ms(day) - DAY_MS  # the clocks of two files may be hours apart
        kept = [
            (row, stamp)
            for year in years
            for row, stamp in zip(year.rows, year.stamps, strict=True)
            if 0 <= local_ms(stamp) - since_ms < 369 * DAY_MS
        ]
        return replace(self, rows=[row for row, _ in kept], stamps=[stamp for _, stamp in kept])


def _with_leap_days(moved: list[tuple[int, Stamp]]) -> list[tuple[int, Stamp]]:
    days = [list(day) for _, day in groupby(moved, lambda row: (row[1].month, row[1].day))]
    filled = days[0][:]
    for before, day in pairwise(days):
        last, first = before[-1][1], day[0][1]
        if isleap(last.year) and (last.month, last.day, first.month, first.day) == (2, 28, 3, 1):
            filled += [(row, stamp._replace(day=29, end=None)) for row, stamp in before]
        filled += day
    return filled


def local_ms(stamp: Stamp) -> int:
    day_ms = midnight_ms(date(stamp.year, stamp.month, stamp.day)) if stamp.month else 0
    return day_ms + (stamp.clock_ms or 0)


def day_of(time_ms: int) -> date:
    return (EPOCH + time_ms * MILLISECOND).date()


def read_dates(
    cells: list[Cell], ends: list[Cell], unit_ms: int | None, order: str | None, mark: str | None
) -> Dates:
    """`unit_ms` is that of bare numbers, and `order` one of `ORDERS`. Either may be unknown."""
    stamps, first_form = [], ""
    for index, cell in enumerate(cells):
        stamp, form = _read_stamp(cell, unit_ms, mark)
        if form != (first_form := first_form or form):
            raise cell.error(f"is {form}, and line {cells[0].line} has {first_form}")
        stamps.append(stamp._replace(end=parse_stamp(ends[index].text)) if ends else stamp)
    if not stamps[0].month:
        return _undated(cells, stamps, wraps=first_form == "a time of day")
    if order or not any(stamp.is_either_order for stamp in stamps):
        return _dated(cells, stamps, order)
    return _in_either_order(cells, stamps)


def _read_stamp(cell: Cell, unit_ms: int | None, mark: str | None) -> tuple[Stamp, str]:
    text = cell.text
    if not (unit_ms and text.isdigit()) and (stamp := parse_stamp(text)):
        return stamp, stamp.form
    if (amount_ms := parse_amount(text, None)) is not None:
        return Stamp(amount_ms), "a number"
    if unit_ms in (None, 1, 1000) and (unix := _UNIX_TIME.fullmatch(text)):
        stamp = _stamp_at(round(float(text) * (1 if unix["ms"] else 1000)))
        return stamp._replace(offset_ms=0), "a Unix time"
    if not re.fullmatch(r"[0-9][0-9.,]{0,30}", text):
        raise cell.error(f"is not a time such as {EXAMPLES}")
    if unit_ms is None:
        raise cell.error(
            "is a time with no unit; put `time_unit: s`, `min`, `h` or `d` under the scenario's "
            "`profile`, or name another column there as `time`"
        )
    time_ms = round(read_number(cell, mark) * unit_ms)
    if unit_ms != DAY_MS:
        return Stamp(time_ms), "a number"
    time_ms = round(time_ms, -3)  # a spreadsheet cuts a fraction of a day short when it saves it
    if _FIRST_SERIAL_DAY < time_ms // DAY_MS < 5 * _FIRST_SERIAL_DAY:
        return _stamp_at(_SERIAL_ZERO_MS + time_ms), "a serial date"
    return Stamp(time_ms), "a number"


def _stamp_at(time_ms: int) -> Stamp:
    day = day_of(time_ms)
    return Stamp(time_ms % DAY_MS, day.year, day.month, day.day)


def _undated(cells: list[Cell], stamps: list[Stamp], wraps: bool) -> Dates:
    rows = list(range(len(cells)))
    gaps_ms = [local_ms(later) - local_ms(earlier) for earlier, later in pairwise(stamps)]
    if len(gaps_ms) > 1 and all(-DAY_MS // 2 < gap_ms < 0 for gap_ms in gaps_ms):
        rows, stamps = rows[::-1], stamps[::-1]
    shift_ms = -(local_ms(stamps[0]) // DAY_MS * DAY_MS)
    shifted = [stamps[0]._replace(clock_ms=local_ms(stamps[0]) + shift_ms)]
    for earlier, stamp in pairwise(stamps):
        if wraps and -DAY_MS < local_ms(stamp) - local_ms(earlier) < -DAY_MS // 2:
            shift_ms += DAY_MS  # past midnight
        shifted.append(stamp._replace(clock_ms=local_ms(stamp) + shift_ms))
    return _within_limit(Dates(cells, rows, shifted))


def _in_either_order(cells: list[Cell], stamps: list[Stamp]) -> Dates:
    readings, errors = [], []
    for order in ORDERS:
        try:
            readings.append(_dated(cells, stamps, order))
        except CellError as error:
            errors.append(error)
    if not readings:
        # The likelier order is the one that got further before it failed.
        raise max(errors, key=lambda error: error.line)
    if readings[0].stamps == readings[-1].stamps:
        return readings[0]
    # Read the wrong way round, one midnight in a series of hours is a leap of a month.
    gaps = [[b - a for a, b in pairwise(dates.local_ms())] for dates in readings]
    advice = "put `dates: day-first` or `dates: month-first` under the scenario's `profile`"
    if gaps[0] == gaps[1]:  # one day, and only its date is in doubt
        is_american = cells[0].text.lower().endswith("m")
        warn(f"{cells[0]} is read {ORDERS[is_american]}; if its date matters, {advice}")
        return readings[is_american]
    for fits in (lambda gap_ms: abs(gap_ms) < DAY_MS, lambda gap_ms: gap_ms > -DAY_MS):
        fitting = [dates for dates, its in zip(readings, gaps, strict=True) if all(map(fits, its))]
        if len(fitting) == 1:
            return fitting[0]
    raise cells[0].error(f"may have its day or its month first; {advice}")


def _dated(cells: list[Cell], stamps: list[Stamp], order: str | None) -> Dates:
    if order == "month-first":
        stamps = list(map(_swapped, stamps))
    has_no_year = not stamps[0].year
    if has_no_year:
        stamps = [_in_year(stamp, _LEAP_YEAR) for stamp in stamps]
    times_ms = []
    for cell, stamp in zip(cells, stamps, strict=True):
        try:
            times_ms.append(local_ms(stamp))
        except ValueError:
            how = f" when read {order}" if order and stamp.is_either_order else ""
            raise cell.error(f"is not a date{how}") from None
        if not 1800 < stamp.year < 9000:
            raise cell.error("is not a date of our time")
    rows = list(range(len(cells)))
    if 2 * sum(later < earlier for earlier, later in pairwise(times_ms)) >= len(rows) and not (
        has_no_year or _mixes_years(stamps)
    ):
        rows, stamps = rows[::-1], stamps[::-1]
    if has_no_year or _mixes_years(stamps):
        return _typical(cells, rows, stamps, 2030 if has_no_year else stamps[0].year)
    return _within_limit(Dates(cells, rows, stamps))


def _mixes_years(stamps: list[Stamp]) -> bool:
    """Whether the year changes where the end of a month runs on into the next."""
    return any(
        later.year != earlier.year + (earlier.month == 12)
        and later.month == earlier.month % 12 + 1
        and (earlier.day >= 28 and later.day == 1)
        for earlier, later in pairwise(stamps)
    )


def _typical(cells: list[Cell], rows: list[int], stamps: list[Stamp], year: int) -> Dates:
    has_leap_day = any((stamp.month, stamp.day) == (2, 29) for stamp in stamps)
    while isleap(year) != has_leap_day:
        year += 1
    moved = [_in_year(stamps[0], year)]
    for earlier, stamp in pairwise(stamps):
        year += (earlier.month, stamp.month) == (12, 1)
        moved.append(_in_year(stamp, year))
        if (stamp.month, stamp.day) == (2, 29) and not isleap(year):
            raise cells[rows[len(moved) - 1]].error("is in the second year of a typical year")
    return _within_limit(Dates(cells, rows, moved, is_typical=True))


def _within_limit(dates: Dates) -> Dates:
    times_ms = dates.local_ms()
    for index, time_ms in enumerate(times_ms):
        if abs(time_ms - times_ms[0]) > LONGEST_MS:
            raise dates.cell(index).error(f"is more than ten years after line {dates.cell(0).line}")
    return dates


def _swapped(stamp: Stamp) -> Stamp:
    end = stamp.end and _swapped(stamp.end)
    if not stamp.is_either_order:
        return stamp._replace(end=end)
    return stamp._replace(month=stamp.day or 13, day=stamp.month, end=end)


def _in_year(stamp: Stamp, year: int) -> Stamp:
    end = stamp.end and stamp.end._replace(year=year + stamp.end.year - stamp.year)
    return stamp._replace(year=year, end=end)
