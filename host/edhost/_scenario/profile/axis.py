"""A column of local times on UTC: across both changes of the clocks, and with its gaps named."""

from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low

from edhost._scenario.profile.dates import Dates, local_ms
from edhost._scenario.profile.rows import warn
from edhost._scenario.profile.stamps import Stamp
from edhost._scenario.zones import (
    DAY_MS,
    HOUR_MS,
    Zone,
    first_moment,
    fixed_zone,
    moments,
    named_zone,
)
from edhost._words import duration

# One for each rule of summer time that many people live under.
_COMMON_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens"),
    *("America/New_York", "Australia/Sydney", "Pacific/Auckland"),
)
_FAR = 10  # times the usual distance between rows
_NAME_THE_ZONE = "give the fleet its `timezone`"


@dataclass(frozen=True)
class Axis:
    """The rows of a table in the order of time."""

    rows: list[int]
    starts_ms: list[int]
    lengths_ms: list[int]
    """What each row covers. Before a gap, that is less than the time to the next row."""

    @property
    def end_ms(self) -> int:
        return self.starts_ms[-1] + self.lengths_ms[-1]

    def by_ends(self) -> "Axis":
        """For a table whose times say when each row ends."""
        lengths_ms = [self.lengths_ms[0], *self.lengths_ms[:-1]]
        starts_ms = [end - length for end, length in zip(self.starts_ms, lengths_ms, strict=True)]
        return Axis(self.rows, starts_ms, lengths_ms)


def infer_zone(dates: Dates) -> Zone | None:
    """A clock that explains an hour that the rows skip or repeat. At the first row it shows UTC."""
    times_ms = dates.local_ms()
    gaps_ms = [later - earlier for earlier, later in pairwise(times_ms)]
    step_ms = median_low([gap_ms for gap_ms in gaps_ms if gap_ms > 0] or [HOUR_MS])
    odd = [at for at, gap_ms in enumerate(gaps_ms) if gap_ms <= 0 or gap_ms == step_ms + HOUR_MS]
    for index in odd[:1000]:
        before_ms, after_ms = times_ms[index : index + 2]
        for zone in map(named_zone, _COMMON_ZONES):
            if after_ms <= before_ms:
                fits = len(moments(before_ms, zone)) == len(moments(after_ms, zone)) == 2
            else:
                fits = not moments(before_ms + step_ms, zone) and bool(moments(after_ms, zone))
            if fits:
                way = "back" if after_ms <= before_ms else "forward"
                cause = f"is read as following clocks that went {way} an hour"
                warn(f"{dates.cell(index + 1)} {cause}; to be sure of it, {_NAME_THE_ZONE}")
                return _from_utc(zone, zone(first_moment(times_ms[0], zone)))
    return None


def _from_utc(zone: Zone, offset_ms: int) -> Zone:
    return lambda utc_ms: zone(utc_ms - offset_ms) - offset_ms


def lay_out(dates: Dates, zone: Zone, day_ms: int, empty_rows: set[int]) -> Axis:
    """`day_ms` is the midnight from which times with no date count."""
    times_ms = dates.local_ms()
    if not dates.has_dates:
        start_ms = day_ms + times_ms[0]
        zone = fixed_zone(start_ms - day_ms - first_moment(start_ms, zone))
    elif dates.is_typical:
        zone = _without_summer_time(zone, times_ms[0])
    choices = [
        moments(time_ms, zone) if stamp.offset_ms is None else [time_ms - stamp.offset_ms]
        for time_ms, stamp in zip(times_ms, dates.stamps, strict=True)
    ]
    # ENTSO-E lists the hour that the clocks skip, with no values.
    skipped = (at for at, its in enumerate(choices) if not its and dates.rows[at] not in empty_rows)
    if (index := next(skipped, None)) is not None:
        cause = "is a time that the clocks skip, so the whole file is read as winter time"
        warn(f"{dates.cell(index)} {cause}; if it is in UTC, put `timezone: UTC` beside its name")
        return lay_out(dates, _without_summer_time(zone, times_ms[0]), day_ms, empty_rows)

    starts_ms = _choose(dates, times_ms, choices)
    indices = sorted(starts_ms, key=starts_ms.__getitem__)
    if len(indices) < 2:
        raise dates.cells[0].source.error(dates.cells[0].line, "a profile needs at least two rows")
    stated_ms = [_length_ms(dates.stamps[index], starts_ms[index], zone) for index in indices]
    ordered_ms = [starts_ms[index] for index in indices]
    lengths_ms = _lengths_ms(ordered_ms, stated_ms)
    axis = Axis([dates.rows[index] for index in indices], ordered_ms, lengths_ms)
    _name_gaps(dates, axis)
    return axis


def _without_summer_time(zone: Zone, near_ms: int) -> Zone:
    return fixed_zone(min(zone(near_ms + days * DAY_MS) for days in (0, 91, 182, 273)))


def _choose(dates: Dates, times_ms: list[int], choices: list[list[int]]) -> dict[int, int]:
    """Each row's moment. The repeated hour comes as two runs, or sorted with each time twice."""
    chosen: dict[int, int] = {}
    taken: set[int] = set()
    before, is_second_run = -1, False
    for index, options in enumerate(choices):
        if not options:
            continue
        is_repeat = len(options) == 2 and before >= 0 and len(choices[before]) == 2
        is_second_run = is_repeat and (is_second_run or times_ms[index] < times_ms[before])
        is_second = is_second_run or (is_repeat and times_ms[index] == times_ms[before])
        moment_ms = options[is_second]
        is_paired = is_repeat and not is_second_run
        if moment_ms in taken or (chosen and moment_ms < chosen[before] and not is_paired):
            raise dates.cell(index).error(
                f"is not later than line {dates.cell(before).line}; sort the rows, with no time "
                f"twice. For several series in one table use `where`, and for local times "
                f"{_NAME_THE_ZONE}"
            )
        chosen[index], before = moment_ms, index
        taken.add(moment_ms)
    return chosen


def _length_ms(stamp: Stamp, start_ms: int, zone: Zone) -> int | None:
    """Up to the row's own end, if it has one that makes sense."""
    end = stamp.end
    if end is None:
        return None
    try:
        if end.month:
            end_ms = local_ms(end)
        else:
            end_ms = local_ms(stamp) + (local_ms(end) - local_ms(stamp)) % DAY_MS
    except ValueError:
        return None
    offset_ms = stamp.offset_ms if end.offset_ms is None else end.offset_ms
    if offset_ms is not None:
        zone = fixed_zone(offset_ms)
    ends_ms = moments(end_ms, zone) or [first_moment(end_ms, zone)]
    length_ms = next((at_ms - start_ms for at_ms in ends_ms if at_ms > start_ms), None)
    if length_ms and -length_ms % 300_000 in (1, 1000, 60_000):  # an end such as 00:59:59
        length_ms += -length_ms % 300_000
    return length_ms


def _lengths_ms(starts_ms: list[int], stated_ms: list[int | None]) -> list[int]:
    """A row lasts until the next, unless that is a gap. The last lasts as the one before it."""
    gaps_ms = [later - earlier for earlier, later in pairwise(starts_ms)]
    step_ms = median_low(gaps_ms)
    usual = sum(abs(gap_ms - step_ms) <= step_ms / 10 for gap_ms in gaps_ms)
    is_even = usual >= max(2, 2 / 3 * len(gaps_ms))
    longest_ms = step_ms * (1.9 if is_even else _FAR)
    lengths_ms = [
        min(own_ms, gap_ms) if own_ms else step_ms if gap_ms > longest_ms else gap_ms
        for gap_ms, own_ms in zip(gaps_ms, stated_ms, strict=False)
    ]
    return [*lengths_ms, stated_ms[-1] or gaps_ms[-1]]


def _name_gaps(dates: Dates, axis: Axis) -> None:
    gaps = [
        (later - earlier, -index)
        for index, (earlier, later) in enumerate(pairwise(axis.starts_ms))
        if later - earlier > axis.lengths_ms[index]
    ]
    if gaps:
        gap_ms, index = max(gaps)
        before, after = (dates.cells[row] for row in axis.rows[-index : 2 - index])
        usual = duration(median_low(axis.lengths_ms) / 1000)
        others = f" (the longest of {len(gaps):,} gaps)" * (len(gaps) > 1)
        length = f"{gap_ms // DAY_MS:,}d" if gap_ms > 2 * DAY_MS else duration(gap_ms / 1000)
        warn(
            f"{after} comes {length} after line {before.line}, where rows are {usual} apart"
            f"{others}; the row before a gap holds through it"
        )
