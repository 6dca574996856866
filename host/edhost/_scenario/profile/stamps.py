"""One time, as spreadsheets, loggers and portals spell it."""

import re
import unicodedata
from typing import NamedTuple

from edhost._scenario.times import parse_clock
from edhost._scenario.zones import DAY_MS

EXAMPLES = "18:30, 2030-06-21 18:30 or 90min"

ZONE_NAMES = {
    label: name
    for name, labels in {
        "UTC": "utc",
        "Europe/London": "gmt/bst bst",
        "Europe/Lisbon": "wet/west",
        "Europe/Brussels": "cet/cest cet cest mez mesz",
        "Europe/Athens": "eet/eest eet eest",
    }.items()
    for label in labels.split()
}
"""Exports say CET all year, and mean the clock that follows summer time."""

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_YEAR = r"(?P<year>[0-9]{4}|[0-9]{2})"
_DAY = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?"
_DATES = (
    r"(?P<year>[0-9]{4})[-/.](?P<month>[0-9]{1,2})[-/.](?P<day>[0-9]{1,2})",
    rf"(?P<day>[0-9]{{1,2}})\.(?P<month>[0-9]{{1,2}})\.{_YEAR}",
    rf"(?P<day>[0-9]{{1,2}})(?P<either>[-/])(?P<month>[0-9]{{1,2}})[-/]{_YEAR}",
    rf"{_DAY}\.?[- ](?P<month>[a-z]{{3,9}})\.?[- ]{_YEAR}",
    rf"(?P<month>[a-z]{{3,9}})\.? {_DAY},? {_YEAR}",
    r"--(?P<month>[0-9]{1,2})-(?P<day>[0-9]{1,2})",  # ISO 8601's date with no year
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_OFFSET = (
    r"(?P<offset>z|gmt|(?:utc|gmt)?(?P<sign>[-+])(?P<hours>[01]?[0-9]):?(?P<minutes>[0-5][0-9])?)"
)
_ZONE = rf" ?\(?(?:{_OFFSET}|(?P<label>{'|'.join(ZONE_NAMES)}))?\)?"
_CLOCK = rf"(?:(?:t|,? )(?P<clock>[0-9][0-9:.,]*(?: ?[ap]\.? ?m\.?)?){_ZONE})?"
_STAMPS = [re.compile(_WEEKDAY + pattern + _CLOCK) for pattern in _DATES]
_COMPACT = re.compile(
    r"(?P<year>(?:19|20)[0-9]{2})(?P<month>0[1-9]|1[0-2])(?P<day>[0-2][0-9]|3[01])"
    r"(?:(?P<joint>[:t_ ]?)(?P<hour>[01][0-9]|2[0-4]):?(?P<minute>[0-5][0-9]):?"
    rf"(?P<second>[0-5][0-9])?{_ZONE})?"
)
_INTERVAL = re.compile(r"(.+?)(?: [-\N{EN DASH}] | to |(?<=:..)/(?=[0-9]{4}-)|(?<=:..z)/)(.+)")
_CLOCKS = re.compile(r"([0-9]{1,2}:[0-9]{2})[-\N{EN DASH}]([0-9]{1,2}:[0-9]{2})")
_HOURS = re.compile(r"(.* )?([0-9]{2}) - ([0-9]{2})")  # Nord Pool's older `00 - 01`


class Stamp(NamedTuple):
    """A time of day has no month. The date is not checked yet: its order may be the other one."""

    clock_ms: int | None
    year: int = 0
    month: int = 0
    day: int = 0
    is_either_order: bool = False
    """Read with the day first, as in 01/02/2030."""
    offset_ms: int | None = None
    zone: str | None = None
    end: "Stamp | None" = None

    @property
    def form(self) -> str:
        if not self.month:
            return "a time of day"
        return f"a date with {'no' if self.offset_ms is None else 'a'} time zone"


def parse_stamp(text: str) -> Stamp | None:
    """A time of day, a date, both, or an interval between two of those."""
    text = " ".join(unicodedata.normalize("NFKC", text[:100]).lower().split())
    if stamp := _parse_moment(text):
        return stamp
    if hours := _HOURS.fullmatch(text):
        text = f"{hours[1] or ''}{hours[2]}:00 - {hours[3]}:00"
    if interval := _CLOCKS.fullmatch(text) or _INTERVAL.fullmatch(text):
        start, end = _parse_moment(interval[1]), _parse_moment(interval[2])
        if start and end:
            return start._replace(end=end, zone=start.zone or end.zone)
    return None


def _parse_moment(text: str) -> Stamp | None:
    for pattern in _STAMPS:
        if match := pattern.fullmatch(text):
            clock_ms = parse_clock(match["clock"]) if match["clock"] else None
            if match["clock"] and (clock_ms is None or clock_ms > DAY_MS):
                return None
            return _dated(match.groupdict(), clock_ms)
    if match := _COMPACT.fullmatch(text):
        clock = f"{match['hour']}:{match['minute']}:{match['second'] or '00'}"
        stamp = _dated(match.groupdict(), parse_clock(clock))
        # Only PVGIS writes 20300601:1010, and always in UTC.
        return stamp._replace(zone="UTC") if stamp and match["joint"] == ":" else stamp
    clock_ms = parse_clock(text)
    return None if clock_ms is None else Stamp(clock_ms)


def _dated(parts: dict[str, str], clock_ms: int | None) -> Stamp | None:
    year, month = parts.get("year", "0"), parts["month"]
    named = (number for number, name in enumerate(_MONTHS, 1) if name.startswith(month))
    number = int(month) if month.isdigit() else next(named, 0)
    offset_ms = None
    if parts["offset"]:
        minutes = 60 * int(parts["hours"] or 0) + int(parts["minutes"] or 0)
        offset_ms = minutes * (-60_000 if parts["sign"] == "-" else 60_000)
    elif parts["label"] == "utc":
        offset_ms = 0
    if not number:
        return None
    return Stamp(
        clock_ms,
        int(year) + 2000 * (len(year) == 2),
        number,
        int(parts["day"]),
        "either" in parts,
        offset_ms,
        ZONE_NAMES.get(parts["label"]),
    )
