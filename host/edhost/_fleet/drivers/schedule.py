"""An input that follows the local time of day, and the day of the week."""

import re
from collections.abc import Iterator

from edagent.device.shape import VALUE_TICKS
from edhost._fleet.drivers.driver import Driver, Spec, Use
from edhost._fleet.quantities import PRICE, Quantity, value_ticks
from edhost._fleet.values import Fields, Value

_EXAMPLE = '{"00:00": 0.12, "07:00": 0.25, sat-sun: 0.12}'
_DAY_S = 86400
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {"weekdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun"}
_KEY = re.compile(r"(?P<days>[a-z][a-z ,-]*?)? *(?:(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2}))?")
_MAX_CHANGES = 168


def _read_input(fields: Fields, use: Use) -> Spec:
    for key in "scale", "offset", "min", "max", "max_age":
        if key in fields:
            raise fields.error(
                "does not apply to a schedule, whose values are used as written", key
            )
    return _compile(fields.require("schedule"), use.quantity)


def without_date(spec: Spec, quantity: Quantity) -> float:
    """What holds while a node has no date: a price's mean over time, and the least of any other.

    The least is never beyond a limit that the schedule sets.
    """
    values, starts_s = spec["schedule"], spec["starts_s"]
    if quantity.name != PRICE.name:
        return float(min(values) / VALUE_TICKS)
    spans = zip(values, starts_s, [*starts_s[1:], spec["cycle_s"]], strict=True)
    area = sum(value * (end_s - start_s) for value, start_s, end_s in spans)
    return float(round(area / spec["cycle_s"]) / VALUE_TICKS)


def _compile(schedule: Value, quantity: Quantity) -> Spec:
    """A day that is named has only its own times. The others have those with no day."""
    by_day: dict[int | None, dict[int, int]] = {}
    for day, at_s, value in _entries(schedule, None):
        if at_s in by_day.setdefault(day, {}):
            raise value.error(
                f"gives {'a day' if day is None else _DAYS[day].title()} this time twice"
            )
        by_day[day][at_s] = value_ticks(value.number(quantity.minimum, quantity.maximum))
    days = 1 if by_day.keys() == {None} else len(_DAYS)
    changes = sorted(
        (day * _DAY_S + at_s, ticks)
        for day in range(days)
        for at_s, ticks in by_day.get(day, by_day.get(None, {})).items()
    )
    starts_s, values = [0], [changes[0][1] if changes[0][0] == 0 else changes[-1][1]]
    for at_s, ticks in changes:
        if ticks != values[-1]:
            starts_s.append(at_s)
            values.append(ticks)
    if len(values) > _MAX_CHANGES:
        raise schedule.error(f"changes more often than the limit of {_MAX_CHANGES} times a week")
    return {"schedule": values, "starts_s": starts_s, "cycle_s": days * _DAY_S}


def _entries(value: Value, days: list[int] | None) -> Iterator[tuple[int | None, int, Value]]:
    """The day, the seconds into it, and the value of each entry."""
    if not value.entries(_EXAMPLE):
        raise value.error(f"is empty (for example: {_EXAMPLE})")
    for key, entry in value.entries().items():
        match = _KEY.fullmatch(key.strip().lower())
        if not match or not key.strip() or (days and match["days"]):
            wanted = "a time" if days else "a time, days or both"
            raise entry.error(f"expected {wanted} before the colon (for example: {_EXAMPLE})")
        named = _read_days(match["days"], entry) if match["days"] else days
        if not match["hour"] and entry.is_mapping:
            yield from _entries(entry, named)
            continue
        hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
        if hour > 23 or minute > 59:
            raise entry.error("a value starts at a time from 00:00 to 23:59")
        if entry.is_null and not match["hour"]:
            raise entry.error("has no value; a list of days goes in quotes, as in 'sat, sun'")
        for day in named or [None]:  # type: ignore[list-item]
            yield day, 3600 * hour + 60 * minute, entry


def _read_days(text: str, place: Value) -> list[int]:
    def number(word: str) -> int:
        word = word.strip()
        for index, name in enumerate(_DAYS):
            if len(word) >= 3 and name.startswith(word):
                return index
        raise place.error("expected days such as mon, mon-fri or 'sat, sun'")

    days = []
    for part in text.split(","):
        first, dash, last = _GROUPS.get(part.strip(), part).partition("-")
        start, end = number(first), number(last if dash else first)
        days += [(start + step) % 7 for step in range((end - start) % 7 + 1)]
    return days


DRIVER = Driver("schedule", read_input=_read_input, uses_date=True)
