"""Local time and UTC. Both count in milliseconds from the start of 1970 on their own clock."""

from bisect import bisect_right
from collections.abc import Callable
from datetime import date, datetime, timedelta, timezone
from functools import lru_cache
from zoneinfo import ZoneInfo

HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS
MILLISECOND = timedelta(milliseconds=1)
EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)

Zone = Callable[[int], int]
"""From a moment in UTC to how far the local clock is ahead then."""


def fixed_zone(offset_ms: int) -> Zone:
    return lambda _: offset_ms


UTC = fixed_zone(0)


def is_zone_name(name: str) -> bool:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return False
    return True


def named_zone(name: str) -> Zone:
    rules = ZoneInfo(name)

    @lru_cache(maxsize=1024)
    def at_quarter(quarter: int) -> int:  # clocks change on a quarter of an hour
        offset = (EPOCH + timedelta(minutes=15 * quarter)).astimezone(rules).utcoffset()
        return (offset or timedelta()) // MILLISECOND

    return lambda utc_ms: at_quarter(utc_ms // 900_000)


def seen_zone(times_ms: list[int], offsets_ms: list[int]) -> Zone:
    """As a table shows it: each offset holds from its moment until the next."""
    return lambda utc_ms: offsets_ms[max(0, bisect_right(times_ms, utc_ms) - 1)]


def moments(local_ms: int, zone: Zone) -> list[int]:
    """When the clock shows this time: never if the clocks skip it, twice if they go back."""
    near = {local_ms - zone(local_ms - DAY_MS), local_ms - zone(local_ms + DAY_MS)}
    return sorted(utc_ms for utc_ms in near if utc_ms + zone(utc_ms) == local_ms)


def first_moment(local_ms: int, zone: Zone) -> int:
    """A time that the clocks skip is read as if they had not been put forward yet."""
    return min(moments(local_ms, zone), default=local_ms - zone(local_ms - DAY_MS))


def midnight_ms(day: date) -> int:
    return (day.toordinal() - EPOCH.toordinal()) * DAY_MS
