"""Times as a scenario writes them and as its results show them, in whole milliseconds."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timezone

from edhost._errors import InputError
from edhost._fleet.lengths import LONGEST_MS, parse_amount
from edhost._fleet.values import Value
from edhost._scenario.zones import (
    DAY_MS,
    EPOCH,
    MILLISECOND,
    Zone,
    first_moment,
    midnight_ms,
    named_zone,
)

UNDATED_MS = midnight_ms(date(2030, 1, 7))
"""The day on which a scenario starts if nothing gives it a date: a Monday."""

_CLOCK = re.compile(
    r"([0-9]{1,5})(?::([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]{1,9})?))?)?\s*(?:([ap])\.? ?m\.?)?"
)
_DATED = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})(?:[ T](.*))?")


@dataclass(frozen=True)
class Clock:
    """The local clock of a scenario, which its profile, its events and its results share."""

    start_utc_ms: int
    zone: Zone

    @classmethod
    def undated(cls, zone_name: str) -> "Clock":
        zone = named_zone(zone_name)
        return cls(first_moment(UNDATED_MS, zone), zone)

    @property
    def start_utc_s(self) -> int:
        return self.start_utc_ms // 1000

    @property
    def start_ms(self) -> int:
        """The time of day at the start."""
        return self.local_ms(0) % DAY_MS

    @property
    def first_midnight_ms(self) -> int:
        return self.local_ms(0) - self.start_ms

    def local_ms(self, elapsed_ms: int) -> int:
        utc_ms = self.start_utc_ms + elapsed_ms
        return utc_ms + self.zone(utc_ms)

    def elapsed_ms(self, local_ms: int) -> int:
        return first_moment(local_ms, self.zone) - self.start_utc_ms

    def local(self, elapsed_ms: int) -> datetime:
        utc_ms = self.start_utc_ms + elapsed_ms
        return (EPOCH + utc_ms * MILLISECOND).astimezone(timezone(self.zone(utc_ms) * MILLISECOND))

    def label(self, elapsed_ms: int) -> str:
        """`18:30:00` on the first day, and `42:30:00` on the second."""
        return clock(max(0, self.local_ms(elapsed_ms) - self.first_midnight_ms))


def parse_clock(text: str) -> int | None:
    """`18:30`, `18:30:15` or `6:30 PM`, from midnight. Hours may pass 24."""
    match = _CLOCK.fullmatch(text.strip().lower())
    if match is None or not (match[2] or match[4]):
        return None
    hours, half = int(match[1]), match[4]
    if half:
        if not 1 <= hours <= 12:
            return None
        hours = hours % 12 + 12 * (half == "p")
    seconds = 3600 * hours + 60 * int(match[2] or 0) + float((match[3] or "0").replace(",", "."))
    return round(seconds * 1000)


def read_length(value: Value) -> int:
    length_ms = parse_amount(_written(value), 1000)
    if not length_ms:
        raise _expected(value, "a length above 0 and up to ten years, such as 90, 5min or 2h")
    return length_ms


def read_moment(value: Value, scenario_clock: Clock) -> int:
    """A time from the start, which may be written as a time of day or with its date."""
    text = _written(value).strip()
    local_ms = _parse_local(text, scenario_clock.first_midnight_ms)
    if local_ms is None:
        time_ms = parse_amount(text, 1000)
        if time_ms is None:
            wanted = "a time from the start, such as 90, 5min or 2h, or of day, such as 18:30"
            raise _expected(value, wanted)
        return time_ms
    if abs(local_ms - scenario_clock.start_utc_ms) > 2 * LONGEST_MS:
        raise value.error(f"is years from the start, at {scenario_clock.local(0):%Y-%m-%d %H:%M}")
    time_ms = scenario_clock.elapsed_ms(local_ms)
    if time_ms >= 0:
        return time_ms
    if _DATED.fullmatch(text):
        raise value.error(f"is before the start, at {scenario_clock.local(0):%Y-%m-%d %H:%M}")
    clock_ms = local_ms - scenario_clock.first_midnight_ms
    cause = f"{clock(clock_ms)} is before the profile starts, at {scenario_clock.label(0)}"
    raise value.error(f"{cause}; for the next day write {clock(clock_ms + DAY_MS)}")


def _parse_local(text: str, day_ms: int) -> int | None:
    """`18:30` on the day that starts at `day_ms`, or `2030-06-21 18:30`."""
    if match := _DATED.fullmatch(text):
        try:
            day_ms, text = midnight_ms(date.fromisoformat(match[1])), match[2] or "0:00"
        except ValueError:
            return None
    clock_ms = parse_clock(text)
    return None if clock_ms is None else day_ms + clock_ms


def clock(time_ms: int) -> str:
    """`18:30:00`. Hours pass 24, and milliseconds show if there are any."""
    seconds, fraction = divmod(time_ms, 1000)
    text = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return f"{text}.{fraction:03}" if fraction else text


def _written(value: Value) -> str:
    return value.data if isinstance(value.data, str) else ""


def _expected(value: Value, wanted: str) -> InputError:
    found = f", found {value.source.quote(_written(value))}" if _written(value) else ""
    return value.error(f"expected {wanted}{found}")
