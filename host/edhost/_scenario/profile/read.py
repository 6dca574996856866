"""All the files of a profile on one clock."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from edhost._fleet.kinds.solar import Solar
from edhost._fleet.model import Fleet
from edhost._fleet.quantities import PRICE
from edhost._fleet.values import Value
from edhost._scenario.profile.axis import infer_zone, lay_out
from edhost._scenario.profile.dates import day_of, local_ms
from edhost._scenario.profile.request import Known, Setting, live_settings, read_request
from edhost._scenario.profile.rows import MAX_ROWS, warn
from edhost._scenario.profile.series import Reading, Series, Target
from edhost._scenario.profile.table import Table, read_tables
from edhost._scenario.times import UNDATED_MS, Clock
from edhost._scenario.zones import UTC, Zone, midnight_ms, named_zone, seen_zone
from edhost._words import duration

MAX_FILES = 100
_DEAREST = 5  # for a kWh: a higher price is likely in cents, or for a MWh


@dataclass(frozen=True)
class Profile:
    """A row's values hold from its time until the next row's. Times count from the first."""

    paths: list[Path]
    clock: Clock
    times_ms: list[int]
    end_ms: int
    values: dict[Setting, list[float]]


def read_profile(value: Value, folder: Path, fleet: Fleet) -> Profile:
    """One file or a list of them, whose names count from `folder`."""
    known = live_settings(fleet)
    if not 0 < len(value.one_or_more()) <= MAX_FILES:
        raise value.error(f"expected a file, or a list of up to {MAX_FILES}")
    requests = [read_request(item, folder, known) for item in value.one_or_more()]
    tables = [table for request in requests for table in read_tables(request, known)]
    givers: dict[Setting, Table] = {}
    for table in tables:
        for part in table.parts:
            if givers.setdefault(part.setting, table).request is not table.request:
                cause = f"{part.setting} is given by {givers[part.setting].request.path} already"
                raise table.request.place.error(cause)

    tables, day_ms = _in_one_year(tables)
    zone = _local_zone(tables, fleet)
    targets = _targets(fleet, known, givers)
    columns = [
        (table, setting, series)
        for table in tables
        for setting, series in _read_series(table, zone, day_ms, targets)
    ]
    start_ms, end_ms = _shared_time(columns, zone, value)
    inside = {at for *_, series in columns for at in series.times_ms if start_ms < at < end_ms}
    if len(inside) >= MAX_ROWS:
        raise value.error(f"the files together pass the limit of {MAX_ROWS:,} different times")
    times_ms = [start_ms, *sorted(inside)]
    values: dict[Setting, list[float]] = {}
    for _, setting, series in columns:
        own = [series.values[bisect_right(series.times_ms, at) - 1] for at in times_ms]
        values[setting] = (
            list(map(float.__add__, values[setting], own)) if setting in values else own
        )
    for setting, column in values.items():
        if doubt := _doubt(targets[setting], column):
            warn(f"{givers[setting].request.path}: {doubt}; check the column's `unit` or `scale`")
    paths = [request.path for request in requests]
    elapsed_ms = [time_ms - start_ms for time_ms in times_ms]
    return Profile(paths, Clock(start_ms, zone), elapsed_ms, end_ms - start_ms, values)


def _in_one_year(tables: list[Table]) -> tuple[list[Table], int]:
    """Moves typical years to the days of the other files. Times of day get the first of those."""
    tables = [
        replace(table, dates=table.dates.in_year(table.request.year))
        if table.request.year and table.dates.has_dates
        else table
        for table in tables
    ]
    dated = [table for table in tables if table.dates.has_dates]
    fixed = [table for table in dated if table.request.year or not table.dates.is_typical]
    if not dated:
        return tables, UNDATED_MS
    day = day_of(max(local_ms(table.dates.stamps[0]) for table in fixed or dated[:1]))
    floating = {id(table) for table in dated} - {id(table) for table in fixed or dated[:1]}
    moved = [
        replace(table, dates=table.dates.around(day)) if id(table) in floating else table
        for table in tables
    ]
    return moved, midnight_ms(day)


def _local_zone(tables: list[Table], fleet: Fleet) -> Zone:
    """The clock of events and results, and of every time that does not state its own."""
    names = [fleet.timezone, *(t.request.zone for t in tables), *(t.zone for t in tables)]
    if name := next((name for name in names if name not in (None, "UTC")), None):
        zone = named_zone(name)
    else:
        zone = next(filter(None, map(_shown_zone, tables)), UTC)
    unstated = [table for table in tables if not _states_zone(table)]
    if fleet.timezone == "UTC" and 0 < len(unstated) < len(tables):
        warn(
            f"{unstated[0].request.path}: has no time zone and another file has, so their hours "
            "may not match; give the fleet its `timezone`"
        )
    return zone


def _states_zone(table: Table) -> bool:
    return bool(table.dates.has_offsets or table.zone or table.request.zone)


def _shown_zone(table: Table) -> Zone | None:
    dates = table.dates
    offsets_ms = [stamp.offset_ms or 0 for stamp in dates.stamps]
    if any(offsets_ms):
        return seen_zone(list(map(int.__sub__, dates.local_ms(), offsets_ms)), offsets_ms)
    may_change = dates.has_dates and not dates.is_typical and not _states_zone(table)
    return infer_zone(dates) if may_change else None


def _read_series(
    table: Table, local: Zone, day_ms: int, targets: dict[Setting, Target]
) -> Iterable[tuple[Setting, Series]]:
    name = table.zone or table.request.zone
    axis = lay_out(table.dates, named_zone(name) if name else local, day_ms, table.empty_rows())
    for part in table.parts:
        reading = Reading(
            [part.cells[row] for row in axis.rows],
            axis,
            table.mark,
            part.headings,
            part.unit,
            part.is_per_row,
            table.marks_ends,
            part.column._replace(missing=part.column.missing or table.request.missing),
            targets[part.setting],
        )
        yield part.setting, reading.series()


def _targets(fleet: Fleet, known: Known, settings: Iterable[Setting]) -> dict[Setting, Target]:
    offers = fleet.offers().values()
    supply = sum(max(offer.maximum, 0) for offer in offers)
    supply += sum(n.kind.maximum for n in fleet.nodes.values() if isinstance(n.kind, Solar))
    targets = {}
    for setting in settings:
        kind = fleet.kind(setting.node) if setting.node in fleet.nodes else None
        rating = kind.maximum if isinstance(kind, Solar) else None
        prices = [
            getattr(kind, name) or 0
            for name, quantity in getattr(kind, "LIVE", {}).items()
            if quantity is PRICE
        ]
        dearest = _DEAREST * (1000 if fleet.unit == "MW" else 1)
        price = max(prices, default=0)
        reach = rating or supply
        if known[setting] is PRICE:
            reach = max(dearest, 20 * price)
        targets[setting] = Target(
            str(setting), known[setting], fleet.unit, reach, rating, price, price > dearest
        )
    return targets


def _shared_time(
    columns: list[tuple[Table, Setting, Series]], zone: Zone, place: Value
) -> tuple[int, int]:
    """When every column has a value. What is left out beyond a first or last row is named."""
    start_ms = max(series.times_ms[0] for *_, series in columns)
    end_ms = min(series.end_ms for *_, series in columns)
    clock = Clock(0, zone)

    def span(first_ms: int, last_ms: int) -> str:
        return f"{clock.local(first_ms):%Y-%m-%d %H:%M} to {clock.local(last_ms):%Y-%m-%d %H:%M}"

    if start_ms >= end_ms:
        spans = (f"{name} covers {span(s.times_ms[0], s.end_ms)}" for _, name, s in columns[:6])
        advice = "`year` moves a file to another year"
        raise place.error(f"the columns have no time in common: {'; '.join(spans)}; {advice}")
    for table, setting, series in columns:
        inside = bisect_left(series.times_ms, end_ms) - bisect_right(series.times_ms, start_ms)
        if len(series.times_ms) - inside > 2 and not table.dates.is_typical:
            left_ms = series.end_ms - series.times_ms[0] - (end_ms - start_ms)
            warn(
                f"{table.request.path}: {duration(left_ms / 1000)} of {setting} are left out, "
                f"since only {span(start_ms, end_ms)} has every column"
            )
    return start_ms, end_ms


def _doubt(target: Target, values: list[float]) -> str | None:
    """What is legal, but more likely a slip that would spoil the result unseen."""
    name, unit, peak = target.name, target.unit, max(values)
    if target.rating is not None and peak > 2 * target.rating:
        return f"{name} reaches {peak:g} and is held to its max of {target.rating:g} {unit}"
    if target.rating is not None and 0 < peak < target.rating / 500:
        return f"{name} reaches only {peak:g} of its max of {target.rating:g} {unit}"
    if target.quantity.name == "power" and peak > 10 * target.reach > 0:
        return f"{name} reaches {peak:g} {unit}, and the fleet can supply {target.reach:g}"
    usual = sorted(values)[len(values) // 2]
    if target.quantity is PRICE and usual > target.reach:
        return f"{name} is about {usual:g} a {unit}h, far above the fleet file's prices"
    if target.quantity is PRICE and 0 < max(map(abs, values)) < target.price / 200:
        return f"{name} is about {usual:g} a {unit}h, far below the fleet file's prices"
    return None
