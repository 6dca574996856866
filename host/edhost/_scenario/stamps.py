"""A column of times, as spreadsheets and loggers spell them."""

import re
import unicodedata
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from edhost._scenario.numbers import read_number
from edhost._scenario.sheet import Cell, CellError
from edhost._scenario.times import LONGEST_MS, UNITS_MS, parse_amount, parse_clock
from edhost._scenario.zones import DAY_MS

ORDERS = ("day-first", "month-first")

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_YEAR = r"(?P<year>[0-9]{4}|[0-9]{2})"
_DAY = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?"
_DATES = (
    r"(?P<year>[0-9]{4})[-/.](?P<month>[0-9]{1,2})[-/.](?P<day>[0-9]{1,2})",
    rf"(?P<day>[0-9]{{1,2}})\.(?P<month>[0-9]{{1,2}})\.{_YEAR}",
    rf"(?P<one>[0-9]{{1,2}})[-/](?P<other>[0-9]{{1,2}})[-/]{_YEAR}",
    rf"{_DAY}\.?[- ](?P<month>[a-z]{{3,9}})\.?[- ]{_YEAR}",
    rf"(?P<month>[a-z]{{3,9}})\.? {_DAY},? {_YEAR}",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_CLOCK_AND_ZONE = (
    r"(?:(?:t|,? )(?P<clock>[0-9][0-9:.,]*(?: ?[ap]\.? ?m\.?)?)"
    r" ?(?P<zone>z|utc|gmt|(?P<sign>[-+])(?P<hours>[01][0-9]):?(?P<minutes>[0-5][0-9])?)?)?"
)
_STAMPS = [re.compile(_WEEKDAY + pattern + _CLOCK_AND_ZONE) for pattern in _DATES]
_EXAMPLES = "18:30, 2030-06-21 18:30 or 90min"


class Times(NamedTuple):
    start_ms: int
    """The first row's time of day."""
    offsets_ms: list[int]
    """Of each row from the first. They rise."""


class _Stamp(NamedTuple):
    form: str
    local_ms: int
    zone_ms: int = 0


def read_times(cells: list[Cell], unit: str | None, order: str | None, mark: str | None) -> Times:
    """`unit` is that of bare numbers, and `order` one of `ORDERS`. Either may be unknown."""
    unit_ms = UNITS_MS[unit] if unit else _unit_in(cells[0].heading)
    if order or not _has_either_order(cells[0]):
        return _read(cells, unit_ms, order, mark)
    readings, errors = [], []
    for guess in ORDERS:
        try:
            readings.append(_read(cells, unit_ms, guess, mark))
        except CellError as error:
            errors.append(error)
    if not readings:
        # The likelier order is the one that got further before it failed.
        raise max(errors, key=lambda error: error.line)
    if readings[0] == readings[-1]:
        return readings[0]
    # Read the wrong way round, one midnight in a series of hours is a leap of a month.
    unbroken = [times for times in readings if _longest_gap_ms(times) < DAY_MS]
    if len(unbroken) == 1:
        return unbroken[0]
    raise cells[0].error(
        "may have its day or its month first; "
        "put `dates: day-first` or `dates: month-first` under the scenario's `profile`"
    )


def _read(cells: list[Cell], unit_ms: int | None, order: str | None, mark: str | None) -> Times:
    first = before = _stamp(cells[0], unit_ms, order, mark)
    offsets_ms = [0]
    for earlier, cell in pairwise(cells):
        stamp = _stamp(cell, unit_ms, order, mark)
        if stamp.form != first.form:
            raise cell.error(f"is {stamp.form}, and line {cells[0].line} has {first.form}")
        gap_ms = stamp.local_ms - stamp.zone_ms - (before.local_ms - before.zone_ms)
        if stamp.form == "a time of day" and -DAY_MS < gap_ms < -DAY_MS // 2:
            gap_ms += DAY_MS  # past midnight
        if gap_ms <= 0:
            raise cell.error(
                f"is not later than line {earlier.line}; sort the rows, oldest first, with no "
                "time twice, and where clocks go back add offsets such as +01:00"
            )
        offsets_ms.append(offsets_ms[-1] + gap_ms)
        if offsets_ms[-1] > LONGEST_MS:
            raise cell.error(f"is more than ten years after line {cells[0].line}")
        before = stamp
    return Times(first.local_ms % DAY_MS, offsets_ms)


def _stamp(cell: Cell, unit_ms: int | None, order: str | None, mark: str | None) -> _Stamp:
    text = _plain(cell)
    if (clock_ms := parse_clock(text)) is not None:
        return _Stamp("a time of day", clock_ms)
    for pattern in _STAMPS:
        if match := pattern.fullmatch(text):
            return _dated(cell, match.groupdict(), order)
    if (amount_ms := parse_amount(text, None)) is not None:
        return _Stamp("a number", amount_ms)
    if not re.fullmatch(r"[0-9][0-9.,]{0,30}", text):
        raise cell.error(f"is not a time such as {_EXAMPLES}")
    if unit_ms is None:
        raise cell.error(
            "is a time with no unit; put `time_unit: s`, `min`, `h` or `d` under the scenario's "
            "`profile`, or name another column there as `time`"
        )
    time_ms = round(read_number(cell, mark) * unit_ms)
    # A spreadsheet's serial date is a fraction of a day, cut short when it is saved.
    return _Stamp("a number", round(time_ms, -3) if unit_ms == DAY_MS else time_ms)


def _dated(cell: Cell, parts: dict[str, str], order: str | None) -> _Stamp:
    if "one" not in parts:
        day, month = parts["day"], parts["month"]
    elif order:
        day, month = parts["one"], parts["other"]
        if order == "month-first":
            day, month = month, day
    else:
        raise cell.error("is not spelled like the dates above it")
    named = (number for number, name in enumerate(_MONTHS, 1) if name.startswith(month))
    year = int(parts["year"]) + 2000 * (len(parts["year"]) == 2)
    try:
        days = date(year, int(month) if month.isdigit() else next(named, 0), int(day)).toordinal()
    except ValueError:
        raise cell.error("is not a date" + (f" when read {order}" if order else "")) from None
    clock_ms = parse_clock(parts["clock"]) if parts["clock"] else 0
    if clock_ms is None or clock_ms > DAY_MS:
        raise cell.error(f"is not a time such as {_EXAMPLES}")
    zone_ms = 60_000 * (60 * int(parts["hours"] or 0) + int(parts["minutes"] or 0))
    form = "a date with a time zone" if parts["zone"] else "a date with no time zone"
    return _Stamp(form, days * DAY_MS + clock_ms, -zone_ms if parts["sign"] == "-" else zone_ms)


def _plain(cell: Cell) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell.text[:80]).lower().split())


def _has_either_order(cell: Cell) -> bool:
    matches = (pattern.fullmatch(_plain(cell)) for pattern in _STAMPS)
    return any(match and "one" in match.groupdict() for match in matches)


def _unit_in(heading: str) -> int | None:
    """The unit that ends a heading such as `Hour`, `time_s` or `Time (min)`."""
    words = re.findall(r"[a-z]+", heading.lower())
    is_plain = words and words[:-1] in ([], ["t"], ["time"], ["elapsed"])
    return UNITS_MS.get(words[-1]) if is_plain else None


def _longest_gap_ms(times: Times) -> int:
    return max(later - earlier for earlier, later in pairwise(times.offsets_ms))
