"""A scenario's `profile`: load, sun and tariff over time, from a CSV file."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from edhost._fleet.kinds.live import CHARGE, LiveKind, Quantity
from edhost._fleet.kinds.solar import Solar
from edhost._fleet.model import Fleet
from edhost._fleet.values import Fields, Value, did_you_mean
from edhost._scenario.numbers import MARKS, find_mark, read_number
from edhost._scenario.sheet import Cell, Sheet, fold, read_sheet
from edhost._scenario.stamps import ORDERS, read_times
from edhost._scenario.times import UNDATED_MS, Clock
from edhost._scenario.zones import UTC
from edhost._words import named

_TIME_HEADINGS = ("timestamp", "datetime", "date/time", "time")


class Setting(NamedTuple):
    node: str
    name: str

    def __str__(self) -> str:
        return f"{self.node}.{self.name}"


UNMEASURED = Setting("plant", "load")
"""What the site draws besides its nodes."""


@dataclass(frozen=True)
class Profile:
    """A row's values hold from its time until the next row's."""

    path: Path
    start_ms: int
    """The first row's time of day."""
    times_ms: list[int]
    values: dict[Setting, list[float]]

    @property
    def paths(self) -> list[Path]:
        return [self.path]

    @property
    def clock(self) -> Clock:
        return Clock(UNDATED_MS + self.start_ms, UTC)

    @property
    def end_ms(self) -> int:
        """The last row lasts as long as the one before it."""
        return 2 * self.times_ms[-1] - self.times_ms[-2]


class _Column(NamedTuple):
    heading: str
    scale: float = 1


def read_profile(value: Value, folder: Path, fleet: Fleet) -> Profile:
    """The file's name counts from `folder`."""
    fields = _fields(value)
    path = _read_path(fields.require("file"), folder)
    mapping, time = fields.get("columns"), fields.get("time")
    unit = _choice(fields, "time_unit", ("s", "min", "h", "d"))
    order = _choice(fields, "dates", ORDERS)
    decimal = _choice(fields, "decimal", tuple(MARKS))
    fields.finish()

    known = _live_settings(fleet)
    columns = _read_columns(mapping, known) if mapping else {}
    time_headings = [part.text() for part in time.one_or_more()] if time else []
    wanted = {fold(column.heading) for column in columns.values()}
    wanted = (wanted or {fold(str(setting)) for setting in known}) | set(map(fold, time_headings))
    sheet = read_sheet(path, lambda heading: fold(heading) in wanted)
    columns = columns or _named_columns(sheet, known)

    cells = {setting: sheet.column(column.heading) for setting, column in columns.items()}
    every_cell = (cell for column in cells.values() for cell in column)
    mark = MARKS[decimal] if decimal else find_mark(every_cell, sheet.separator)
    start_ms, times_ms = read_times(_time_cells(sheet, time_headings), unit, order, mark)
    if len(times_ms) < 2:
        raise sheet.source.error(sheet.rows[0].line, "a profile needs at least two rows")
    values = {
        setting: [_value(cell, mark, column.scale, known[setting]) for cell in cells[setting]]
        for setting, column in columns.items()
    }
    for doubt in _doubts(fleet, values, [] if mapping else sheet.headings):
        logging.getLogger("edhost").warning("warning: %s: %s", path, doubt)
    return Profile(path, start_ms, times_ms, values)


def _doubts(fleet: Fleet, values: dict[Setting, list[float]], headings: list[str]) -> Iterator[str]:
    """What is legal, but more likely a slip that would spoil the result unseen."""
    given, present = {setting.node for setting in values}, set(map(fold, headings))
    for setting in _live_settings(fleet):
        if setting.node not in given and fold(setting.node) in present:
            yield f"the column {setting.node} is ignored; to use it, call it {setting}"
            given.add(setting.node)
    for setting, column in values.items():
        kind = fleet.kind(setting.node)
        if isinstance(kind, Solar) and max(column) > 2 * kind.maximum:
            held = f"is held to its max of {kind.maximum:g} {fleet.unit}"
            yield f"{setting} reaches {max(column):g} and {held}; check the column's `scale`"


def _fields(value: Value) -> Fields:
    """`profile: day.csv` is short for `profile: {file: day.csv}`."""
    if not value.is_mapping:
        value = Value({"file": value}, value.source, value.line, value.name)
    return value.fields()


def _live_settings(fleet: Fleet) -> dict[Setting, Quantity]:
    """What a profile can give. A battery's charge is not among them: that is simulated."""
    kinds: dict[str, object] = {node.id: node.kind for node in fleet.nodes.values()}
    return {
        Setting(node, name): quantity
        for node, kind in kinds.items()
        if isinstance(kind, LiveKind)
        for name, quantity in kind.LIVE.items()
        if quantity is not CHARGE
    }


def _read_path(value: Value, folder: Path) -> Path:
    name = value.text().strip()
    if not name or not name.isprintable():
        raise value.error("expected the name of a CSV file")
    path = folder / name
    try:
        path.stat()
    except OSError as error:
        raise value.error(f"cannot read {path}: {error.strerror}") from None
    return path


def _choice(fields: Fields, key: str, options: tuple[str, ...]) -> str | None:
    value = fields.get(key)
    return value.choice(options) if value else None


def _read_columns(mapping: Value, known: dict[Setting, Quantity]) -> dict[Setting, _Column]:
    by_name = {str(setting): setting for setting in known}
    columns = {}
    for name, value in mapping.entries().items():
        if name not in by_name:
            raise value.error(_cannot_give(value.source.quote(name), name, known))
        if value.is_mapping:
            fields = value.fields()
            columns[by_name[name]] = _Column(fields.text("column"), fields.number("scale", 1))
            fields.finish()
        else:
            columns[by_name[name]] = _Column(value.text())
    return columns


def _named_columns(sheet: Sheet, known: dict[Setting, Quantity]) -> dict[Setting, _Column]:
    """The columns with headings such as `homes.power`. One that nearly is such is a slip."""
    by_name = {fold(str(setting)): setting for setting in known}
    columns = {}
    for heading in sheet.headings:
        node, _, name = fold(heading).partition(".")
        if fold(heading) in by_name:
            columns[by_name[fold(heading)]] = _Column(heading)
        elif name and any(node == fold(s.node) or name == s.name for s in known):
            cause = _cannot_give(sheet.source.quote(heading), heading, known)
            raise sheet.source.error(sheet.header.line, cause)
    if not columns:
        raise sheet.source.error(
            sheet.header.line,
            f"no heading names a setting ({_listed(known)}); rename the columns, or say which is "
            "which in `columns` under the scenario's `profile`",
        )
    return columns


def _cannot_give(quoted: str, name: str, known: dict[Setting, Quantity]) -> str:
    advice = did_you_mean(name, map(str, known)) or f" ({_listed(known)})"
    return f"{quoted} is not a setting that a profile can give{advice}"


def _listed(known: dict[Setting, Quantity]) -> str:
    if not known:
        return "the fleet has no load, solar or grid"
    return f"the fleet has {named(list(map(str, known)))}"


def _time_cells(sheet: Sheet, headings: list[str]) -> list[Cell]:
    """Of the columns that are named, or else are called so, or else of the first."""
    if not headings:
        present = {fold(heading): heading for heading in sheet.headings}
        headings = [present[name] for name in _TIME_HEADINGS if name in present][:1]
        if "date" in present and list(map(fold, headings)) == ["time"]:
            headings.insert(0, present["date"])
    columns = [sheet.column(heading) for heading in headings or sheet.header.cells[:1]]
    return [
        parts[-1]._replace(text=" ".join(part.text for part in parts).strip())
        for parts in zip(*columns, strict=True)
    ]


def _value(cell: Cell, mark: str | None, scale: float, quantity: Quantity) -> float:
    value = read_number(cell, mark) * scale
    if not quantity.minimum <= value <= quantity.maximum:
        raise cell.error(f"passes the limit of ±{quantity.maximum:,.0f} for a {quantity.name}")
    return value
