"""One file of a profile: its columns of values, each with its times."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from edhost._fleet.lengths import UNITS_MS
from edhost._scenario.profile import time_columns
from edhost._scenario.profile.dates import Dates, read_dates
from edhost._scenario.profile.numbers import MARKS, find_mark, is_missing
from edhost._scenario.profile.request import (
    USUAL_NAMES,
    Column,
    Known,
    Request,
    Setting,
    cannot_give,
    listed,
)
from edhost._scenario.profile.rows import Cell, warn
from edhost._scenario.profile.sheet import Sheet, fold, read_sheet, stem
from edhost._scenario.profile.units import Unit, parse_unit, stated_unit
from edhost._words import some

# Columns that say which series a row belongs to, in Home Assistant, InfluxDB and ENTSO-E.
_SERIES_HEADINGS = ("entity_id", "statistic_id", "_field", "productiontype")
_MAYBE_SERIES_HEADINGS = ("area", "sequence")  # unless no time comes twice
_UNIT_HEADINGS = ("unit", "units", "unit_of_measurement", "einheit")
_SHELLY_ENERGY = re.compile(r"(?:[abc]_)?(?:total|fund)_act_(?:ret_)?energy")
_NORD_POOL_PRICE = re.compile(r"price\(([a-z]{3})\)$")
_DECIMAL_NOTE = re.compile(r"\|Decimalpoint (comma|dot|point)")  # SMA's


@dataclass(frozen=True)
class Part:
    """One column that gives a setting, or is summed to give it."""

    setting: Setting
    column: Column
    cells: list[Cell]
    headings: list[str]
    unit: Unit | None
    is_per_row: bool


@dataclass(frozen=True)
class Table:
    """The rows of a file that one `where` picks."""

    request: Request
    dates: Dates
    parts: list[Part]
    mark: str | None
    zone: str | None
    """As the file states it."""
    marks_ends: bool

    def empty_rows(self) -> set[int]:
        rows = zip(*(part.cells for part in self.parts), strict=True)
        return {at for at, row in enumerate(rows) if all(is_missing(cell.text) for cell in row)}


def read_tables(request: Request, known: Known) -> list[Table]:
    names = [name for column in request.columns.values() for name in column.headings]
    names = [*(names or map(str, known)), *request.time, *request.time_parts.values(), "entity_id"]
    sheet = read_sheet(request.path, names)
    columns = [
        (setting, part)
        for setting, column in (request.columns or _named_columns(sheet, known)).items()
        for part in _one_by_one(sheet, column)
    ]
    places = {column: sheet.place(*column.headings) for _, column in columns}
    places_of_labels = {name: sheet.place(name) for column in places for name, _ in column.where}
    series, maybe_series, units = (
        [at for at, name in enumerate(sheet.names) if fold(name) in headings]
        for headings in (_SERIES_HEADINGS, _MAYBE_SERIES_HEADINGS, _UNIT_HEADINGS)
    )
    times = time_columns.find_time_columns(sheet, request)
    ends = [] if times.end is None else [times.end]
    labels = [*places_of_labels.values(), *series, *maybe_series, *units, *ends]
    cut = sheet.cut(times.places, [*places.values()], labels)
    if not cut[times.places[0]]:
        raise sheet.source.error(sheet.line, "no rows follow the headings")

    every_cell = (cell for place in places.values() for cell in cut[place])
    mark = request.mark or _stated_mark(sheet) or find_mark(every_cell, sheet.separator)
    time_cells = times.join([cut[place] for place in times.places])
    unit = request.time_unit
    unit_ms = UNITS_MS[unit] if unit else time_columns.bare_unit_ms(time_cells[0].heading)
    order = request.order or time_columns.stated_order(sheet, times)
    marks_ends = time_columns.marks_ends(sheet, times) if not request.stamps else None

    if len({cell.text for cell in time_cells}) < len(time_cells):
        series += maybe_series
    picks = {
        where: _pick(sheet, cut, [(places_of_labels[name], text) for name, text in where], series)
        for where in dict.fromkeys(column.where for column in places)
    }
    timed = [[(row, time_cells[row]) for row in rows] for rows in picks.values()]
    if fold(time_cells[0].heading) == "last_changed" and time_cells[0].text.endswith("Z"):
        timed = _as_states(timed)

    tables = []
    for where, its in zip(picks, timed, strict=True):
        own = {place: [cells[row] for row, _ in its] for place, cells in cut.items()}
        end_cells = [cell for place in ends for cell in own[place]]
        dates = read_dates([cell for _, cell in its], end_cells, unit_ms, order, mark)
        parts = [
            _part(sheet, setting, column, own, places[column], known, dates)
            for setting, column in columns
            if column.where == where
        ]
        zone = time_columns.stated_zone(sheet, times)
        zone = zone or next(filter(None, (stamp.zone for stamp in dates.stamps)), None)
        tables.append(
            Table(request, dates, parts, mark, zone, marks_ends or request.stamps == "end")
        )
    return tables


def _as_states(series: list[list[tuple[int, Cell]]]) -> list[list[tuple[int, Cell]]]:
    """Home Assistant writes a state only when it changes, so the last holds to the file's end."""
    end = max((time for rows in series for _, time in rows), key=lambda time: time.text)
    held = []
    for rows in series:
        by_time = {time.text: (row, time) for row, time in rows}  # the later of two at one time
        by_time.setdefault(end.text, (by_time[max(by_time)][0], end))
        held.append([by_time[text] for text in sorted(by_time)])
    return held


def _part(
    sheet: Sheet,
    setting: Setting,
    column: Column,
    cut: dict[int, list[Cell]],
    place: int,
    known: Known,
    dates: Dates,
) -> Part:
    headings, name = sheet.headings[place], fold(sheet.names[place])
    trusts_title = known[setting].name == "price" and name != fold(str(setting))
    unit = stated_unit(headings, sheet.notes, trusts_title)
    if not unit and place + 1 in cut and fold(sheet.names[place + 1]) in _UNIT_HEADINGS:
        unit = _unit_of_cells(cut[place + 1])
    is_per_row = dates.stamps[0].end is not None or sheet.is_turned
    # Two exports that do not state their units.
    if _SHELLY_ENERGY.fullmatch(name):
        unit, is_per_row = Unit("Wh", "energy"), True
    money = _NORD_POOL_PRICE.search(name)
    if money and not unit and stem(sheet.names[0]) == "deliverystart":
        unit = Unit(f"{money[1].upper()}/MWh", "price", 1e6)
    labels = [text for _, text in column.where]
    return Part(setting, column, cut[place], [*labels, *headings], unit, is_per_row)


def _unit_of_cells(cells: list[Cell]) -> Unit | None:
    stated = [cell for cell in cells if cell.text]
    if other := next((cell for cell in stated if fold(cell.text) != fold(stated[0].text)), None):
        raise other.error(f"is not the unit of line {stated[0].line}; pick the rows with `where`")
    return parse_unit(stated[0].text) if stated else None


def _stated_mark(sheet: Sheet) -> str | None:
    found = next(filter(None, map(_DECIMAL_NOTE.search, sheet.notes)), None)
    return found and MARKS.get(found[1], ".")


def _one_by_one(sheet: Sheet, column: Column) -> Iterator[Column]:
    """In Home Assistant's history, an entity's id stands for its rows of the column `state`."""
    for name in column.headings:
        if sheet.places(name) or not (sheet.places("entity_id") and sheet.places("state")):
            yield column._replace(headings=(name,))
        else:
            yield column._replace(headings=("state",), where=(*column.where, ("entity_id", name)))


def _pick(
    sheet: Sheet, cut: dict[int, list[Cell]], where: list[tuple[int, str]], series: list[int]
) -> list[int]:
    """The rows that have these labels. They must be those of one series."""
    rows = list(range(len(next(iter(cut.values())))))

    def labels(place: int) -> list[str]:
        return list(map(sheet.source.quote, dict.fromkeys(cut[place][row].text for row in rows)))

    for place, text in where:
        wanted = fold(text)
        picked = [row for row in rows if fold(cut[place][row].text) == wanted]
        if not picked:
            name, quoted = sheet.source.quote(sheet.name(place)), sheet.source.quote(text)
            cause = f"no row has {quoted} in column {name}; it holds {some(labels(place))}"
            raise sheet.source.error(sheet.line, cause)
        rows = picked
    for place in series:
        if len(found := labels(place)) > 1:
            cause = f"holds several series ({some(found)}); pick one with"
            name = sheet.source.quote(sheet.name(place))
            raise sheet.source.error(sheet.line, f"{cause} `where: {{{name}: {found[0]}}}`")
    return rows


def _named_columns(sheet: Sheet, known: Known) -> dict[Setting, Column]:
    """The columns with headings such as `homes.power`. One that nearly is such is a slip."""
    by_name = {fold(str(setting)): setting for setting in known}
    usual = [setting for setting in known if setting.name in USUAL_NAMES]
    usual_nodes, nodes = ({fold(setting.node) for setting in its} for its in (usual, known))
    columns: dict[Setting, Column] = {}
    for heading in sheet.names:
        node, _, name = stem(heading).partition(".")
        if setting := by_name.get(stem(heading)):
            if setting in columns and fold(heading) != fold(columns[setting].headings[0]):
                raise sheet.source.error(sheet.line, f"has 2 columns that give {setting}")
            columns[setting] = Column((heading,))
        elif name and (node in nodes or name in USUAL_NAMES):
            cause = cannot_give(sheet.source.quote(heading), heading, known)
            if node in usual_nodes or any(name == setting.name for setting in usual):
                raise sheet.source.error(sheet.line, cause)
            warn(f"{sheet.source.name}:{sheet.line}: {cause}")
    if not columns:
        raise sheet.source.error(
            sheet.line,
            f"no heading names a setting ({listed(known)}); rename the columns, or say which is "
            "which in `columns` under the scenario's `profile`",
        )
    given, present = {setting.node for setting in columns}, set(map(fold, sheet.names))
    for setting in usual:
        if setting.node not in given and fold(setting.node) in present:
            advice = f"to use it, call it {setting}"
            warn(f"{sheet.source.name}: the column {setting.node} is ignored; {advice}")
            given.add(setting.node)
    return columns
