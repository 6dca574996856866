"""A case as the text of a fleet file."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from edhost._errors import InputError
from edhost._fleet.entry import check_name, read_node
from edhost._fleet.model import Timing
from edhost._fleet.ticks import MAX_POWER
from edhost._fleet.values import FORMAT_VERSION, Source, Value
from edhost._matpower.case import Case, Row, read_case
from edhost._matpower.generators import Settings, settings
from edhost._matpower.network import nearest_generators
from edhost._matpower.notes import megawatts, notes
from edhost._words import counted
from edsim.offer import Offer
from edsim.reference import Optimum, solve

_Data = str | float | Settings | list[tuple[float, float]] | tuple[float, float]


@dataclass(frozen=True)
class Imported:
    text: str
    """The fleet file, which begins with the notes."""
    notes: list[str]
    """What the fleet holds, and where it differs from the case."""


def import_case(path: Path) -> Imported:
    """Raises InputError, with the case's line, rather than write a fleet that would not load."""
    case = read_case(path)
    reach = _reach(case)
    via = nearest_generators(case)
    loads = {number: bus for number, bus in case.buses.items() if bus["PD"]}

    entries, offers = [], {}
    mended: list[str] = []
    for unit in case.units:
        node = settings(unit, reach, mended)
        offers[unit.id] = _offer(unit.id, "generator", node, unit.cost)
        entries.append(f"  {unit.id}: {{kind: generator, {_yaml(node)}}}  # bus {unit.bus}")
    for number, bus in loads.items():
        if abs(bus["PD"]) > MAX_POWER:
            raise bus.error(f"PD at bus {number} passes the limit of ±{MAX_POWER:,.0f} MW")
        node = {"power": bus["PD"]}
        offers[f"L{number}"] = _offer(f"L{number}", "load", node, bus)
        entries.append(f"  L{number}: {{kind: load, {_yaml(node)}, via: {via[number]}}}")

    name = _fleet_name(path)
    demand = megawatts(math.fsum(bus["PD"] for bus in loads.values()))
    holds = (
        f"{counted(len(case.units), 'generator')}, and {counted(len(loads), 'load')} of {demand}"
    )
    optimum = solve(offers)
    said = [f"{name}: {holds}", *notes(case), *mended, *_check_stand_ins(case, offers, optimum)]
    if optimum.status != "balanced":
        amount = megawatts(abs(math.fsum(optimum.dispatch.values())))
        said.append(f"cannot balance: the generators' limits leave a {optimum.status} of {amount}")
    header = [f"version: {FORMAT_VERSION}", f'fleet: "{name}"', "unit: MW", "links: auto", "nodes:"]
    return Imported("\n".join([*(f"# {note}" for note in said), *header, *entries, ""]), said)


def _reach(case: Case) -> float:
    """A power of ten above all that the loads and the limited generators can give or take."""
    powers = [bus["PD"] for bus in case.buses.values()]
    powers += [unit.gen[limit] for unit in case.units for limit in ("PMIN", "PMAX")]
    total = sum(abs(power) for power in powers if math.isfinite(power))
    return float(10 ** len(f"{min(total, 1e15):.0f}"))


def _check_stand_ins(case: Case, offers: dict[str, Offer], optimum: Optimum) -> list[str]:
    """A finite limit may stand in for an infinite one only if the optimum stays clear of it."""
    replaced = 0
    for unit in case.units:
        for limit, stand_in in ("PMIN", offers[unit.id].minimum), ("PMAX", offers[unit.id].maximum):
            if math.isinf(unit.gen[limit]):
                replaced += 1
                if math.isclose(optimum.dispatch[unit.id], stand_in):
                    cause = f"{unit.id} has an infinite {limit} and would run to"
                    raise unit.gen.error(
                        f"{cause} {megawatts(stand_in)} or beyond; give it a limit"
                    )
    note = (
        f"replaces {counted(replaced, 'infinite limit')} with power that the optimum stays within"
    )
    return [note] if replaced else []


def _offer(node_id: str, kind: str, node: Settings, row: Row) -> Offer:
    """Reads a node as the fleet file's reader will, so that its objections name the case's line."""

    def value(data: _Data) -> Value:
        if isinstance(data, list | tuple):
            return Value([value(item) for item in data], row.source, row.line, node_id)
        return Value(_yaml(data), row.source, row.line, node_id)

    entry = {key: value(data) for key, data in node.items()} | {"kind": value(kind)}
    read = read_node(node_id, Value(entry, row.source, row.line, node_id), Timing())
    assert read.kind  # only a private node has none
    return read.kind.offer()


def _yaml(data: _Data) -> str:
    if isinstance(data, dict):
        return ", ".join(f"{key}: {_yaml(item)}" for key, item in data.items())
    if isinstance(data, list | tuple):
        return f"[{', '.join(map(_yaml, data))}]"
    if isinstance(data, str):
        return data
    # Fifteen digits drop the noise of rescaling. Other YAML readers take 1e-05 for text.
    return re.sub(r"^(-?\d)e", r"\1.0e", f"{data + 0.0:.15g}")


def _fleet_name(path: Path) -> str:
    name = re.sub(r"[^A-Za-z0-9_-]+", "-", path.stem).strip("-_")[:32]
    try:
        return check_name(name, Value(name, Source(name), 0, ""))
    except InputError:
        return "case"
