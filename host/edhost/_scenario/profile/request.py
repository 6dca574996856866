"""What a scenario asks of a file: the settings under `profile`."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from edhost._fleet.kinds.live import LiveKind
from edhost._fleet.model import Fleet
from edhost._fleet.quantities import CHARGE, POWER, Quantity
from edhost._fleet.timezone import read_timezone
from edhost._fleet.values import Fields, Value, did_you_mean
from edhost._scenario.profile.numbers import MARKS
from edhost._scenario.profile.units import Unit, parse_unit
from edhost._words import named

ORDERS = ("day-first", "month-first")
TIME_PARTS = ("year", "month", "day", "date", "hour", "minute")
USUAL_NAMES = ("power", "available", "buy", "sell")
_FILLS = ("hold", "zero")


class Setting(NamedTuple):
    node: str
    name: str

    def __str__(self) -> str:
        return f"{self.node}.{self.name}"


UNMEASURED = Setting("plant", "load")
"""What the site draws besides its nodes."""

Known = dict[Setting, Quantity]


class Column(NamedTuple):
    """Where a setting's values are, and what the scenario says of them."""

    headings: tuple[str, ...]
    """Several are summed."""
    where: tuple[tuple[str, str], ...] = ()
    scale: float | None = None
    unit: Unit | None = None
    is_total: bool | None = None
    missing: str | None = None


@dataclass(frozen=True)
class Request:
    place: Value
    path: Path
    columns: dict[Setting, Column]
    """Empty if the headings name the settings."""
    time: list[str]
    time_parts: dict[str, str]
    time_unit: str | None
    order: str | None
    mark: str | None
    zone: str | None
    stamps: str | None
    year: int | None
    missing: str | None


def live_settings(fleet: Fleet) -> Known:
    """What a profile can give. A battery's charge is not among them: that is simulated."""
    kinds: dict[str, object] = {node.id: node.kind for node in fleet.nodes.values()}
    of_nodes = {
        Setting(node, name): quantity
        for node, kind in kinds.items()
        if isinstance(kind, LiveKind)
        for name, quantity in kind.LIVE.items()
        if quantity is not CHARGE
    }
    return of_nodes | {UNMEASURED: POWER}


def cannot_give(quoted: str, name: str, known: Known) -> str:
    advice = did_you_mean(name, map(str, known)) or f" ({listed(known)})"
    return f"{quoted} is not a setting that a profile can give{advice}"


def listed(known: Known) -> str:
    usual_first = sorted(known, key=lambda setting: setting.name not in USUAL_NAMES)
    return f"the fleet has {named([str(setting) for setting in usual_first])}"


def read_request(value: Value, folder: Path, known: Known) -> Request:
    """`day.csv` is short for `{file: day.csv}`. The file's name counts from `folder`."""
    if not value.is_mapping:
        value = Value({"file": value}, value.source, value.line, value.name)
    fields = value.fields()
    path = _read_path(fields.require("file"), folder)
    mapping, time, year = fields.get("columns"), fields.get("time"), fields.get("year")
    decimal = _choice(fields, "decimal", tuple(MARKS))
    where, zone = _read_where(fields), fields.get("timezone")
    request = Request(
        place=value,
        path=path,
        columns=_read_columns(mapping, known, where) if mapping else {},
        time=[part.text() for part in time.one_or_more()] if time and not time.is_mapping else [],
        time_parts=_read_parts(time.fields()) if time and time.is_mapping else {},
        time_unit=_choice(fields, "time_unit", ("ms", "s", "min", "h", "d")),
        order=_choice(fields, "dates", ORDERS),
        mark=MARKS[decimal] if decimal else None,
        zone=read_timezone(zone) if zone else None,
        stamps=_choice(fields, "stamps", ("start", "end")),
        year=year.integer(1900, 2200) if year else None,
        missing=_choice(fields, "missing", _FILLS),
    )
    fields.finish()
    if where and not mapping:
        raise fields.error("needs `columns` beside it", "where")
    return request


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


def _read_parts(fields: Fields) -> dict[str, str]:
    parts = {part: fields.text(part) for part in TIME_PARTS if part in fields}
    fields.finish()
    if "date" not in parts and not {"month", "day"} <= parts.keys():
        raise fields.error("name the columns of `month` and `day`, or that of the `date`")
    return parts


def _read_where(fields: Fields) -> dict[str, str]:
    where = fields.get("where")
    entries = where.entries("{entity_id: sensor.house_power}") if where else {}
    return {heading: value.text() for heading, value in entries.items()}


def _read_columns(mapping: Value, known: Known, where: dict[str, str]) -> dict[Setting, Column]:
    by_name = {str(setting): setting for setting in known}
    columns = {}
    for name, value in mapping.entries().items():
        if name not in by_name:
            raise value.error(cannot_give(value.source.quote(name), name, known))
        if not value.is_mapping:
            value = Value({"column": value}, value.source, value.line, value.name)
        columns[by_name[name]] = _read_column(value.fields(), where)
    return columns


def _read_column(fields: Fields, where: dict[str, str]) -> Column:
    headings = tuple(part.text() for part in fields.require("column").one_or_more())
    if not headings:
        raise fields.error("name at least one column", "column")
    unit = parse_unit(fields.text("unit")) if "unit" in fields else None
    if "unit" in fields and unit is None:
        raise fields.error("expected a unit such as W, kW, kWh, W/m2, EUR/MWh or ct/kWh", "unit")
    column = Column(
        headings,
        tuple((where | _read_where(fields)).items()),
        fields.number("scale") if "scale" in fields else None,
        unit,
        fields.flag("total") if "total" in fields else None,
        _choice(fields, "missing", _FILLS),
    )
    fields.finish()
    return column
