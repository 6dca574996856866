"""A case's buses, generators and lines, checked, in MW."""

import math
from dataclasses import dataclass
from pathlib import Path

from edhost._errors import InputError
from edhost._files import read_text
from edhost._fleet.values import Source
from edhost._matpower.columns import CONSTANTS
from edhost._matpower.script import Script

_READ = frozenset(("version", "baseMVA", "bus", "gen", "gencost", "branch"))
_LABELS = frozenset(("areas", "bus_name", "gen_name", "genfuel", "gentype"))


@dataclass(frozen=True)
class Row:
    """One row of one of the case's matrices."""

    values: list[float]
    source: Source
    line: int

    def __getitem__(self, column: str) -> float:
        index = CONSTANTS[column] - 1
        if index >= len(self.values):
            raise self.error(f"the row ends before {column}, which is column {index + 1}")
        value = self.values[index]
        if not math.isfinite(value) and value != {"PMAX": math.inf, "PMIN": -math.inf}.get(column):
            raise self.error(f"{column} (column {index + 1}) cannot be {value}")
        return value

    def whole(self, column: str) -> int:
        if self[column] < 0 or not self[column].is_integer():
            raise self.error(f"{column} must be a whole number, not {self[column]:g}")
        return int(self[column])

    def error(self, cause: str) -> InputError:
        return self.source.error(self.line, cause)


@dataclass(frozen=True)
class Unit:
    """A row of `gen`, with its row of `gencost`."""

    id: str
    bus: int
    gen: Row
    cost: Row


@dataclass(frozen=True)
class Case:
    buses: dict[int, Row]
    """By number. Like the next two, it holds only what is in service."""
    units: list[Unit]
    lines: list[tuple[int, int]]
    isolated: list[Row]
    units_left_out: int
    other_fields: list[str]
    """The parts of the case that were not read, and are more than labels."""


def read_case(path: Path) -> Case:
    if path.suffix.lower() == ".mat":
        raise InputError(f"{path}: is a binary case; write it out as a .m file with savecase")
    source = Source(str(path))
    script = Script(read_text(path), source)

    def rows(field: str) -> list[Row]:
        matrix = script.matrix(field)
        pairs = (
            zip(matrix.values.astype(float).tolist(), matrix.lines, strict=True) if matrix else ()
        )
        return [Row(values, source, line) for values, line in pairs]

    bus, gen, gencost = rows("bus"), rows("gen"), rows("gencost")
    if not bus or not gen:
        missing = "generators in mpc.gen" if bus else "buses in mpc.bus"
        raise InputError(f"{path}: has no {missing}; is it a single-phase MATPOWER case?")
    if not gencost:
        cause = "has no mpc.gencost, so it is a power flow case with no costs to dispatch by"
        raise InputError(f"{path}: {cause}; add a row of costs for each generator")
    if len(gencost) not in (len(gen), 2 * len(gen)):  # a second block prices reactive power
        cause = f"gencost needs one row for each of the {len(gen)} generators"
        raise gencost[0].error(f"{cause}, and has {len(gencost)}")

    numbered = _by_number(bus)
    buses = {n: row for n, row in numbered.items() if row["BUS_TYPE"] != CONSTANTS["NONE"]}
    units = []
    for number, (row, cost) in enumerate(zip(gen, gencost, strict=False), start=1):
        unit = Unit(f"G{number}", row.whole("GEN_BUS"), row, cost)
        if unit.bus not in numbered:
            raise row.error(f"{unit.id} is at bus {unit.bus}, which mpc.bus does not list")
        if row["GEN_STATUS"] > 0 and unit.bus in buses:
            units.append(unit)
    if not units:
        raise gen[0].error("no generator is in service")

    ends = ((r.whole("F_BUS"), r.whole("T_BUS")) for r in rows("branch") if r["BR_STATUS"])
    return Case(
        buses=buses,
        units=units,
        lines=[(one, other) for one, other in ends if one in buses and other in buses],
        isolated=[row for number, row in numbered.items() if number not in buses],
        units_left_out=len(gen) - len(units),
        other_fields=[field for field in script.fields if field not in _READ | _LABELS],
    )


def _by_number(rows: list[Row]) -> dict[int, Row]:
    numbered: dict[int, Row] = {}
    for row in rows:
        number = row.whole("BUS_I")
        if number in numbered:
            raise row.error(f"bus {number} is already on line {numbered[number].line}")
        numbered[number] = row
    return numbered
