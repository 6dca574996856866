"""A scenario's `plant`: how machines and meters differ from the ideal, at the start or later."""

import math
from dataclasses import dataclass, field
from typing import Any

from edhost._fleet.kinds.battery import Battery
from edhost._fleet.lengths import parse_amount
from edhost._fleet.model import Fleet, Node
from edhost._fleet.ticks import MAX_POWER
from edhost._fleet.values import Fields, Value, did_you_mean
from edsim.plant import HOUR_MS, MACHINE_STATES, METER_STATES
from edsim.seat import Quirks
from edsim.world import UNMEASURED, World

_EXAMPLE = "{load: 12, nodes: {battery: {lag: 2s, meter: {period: 5s}}}}"
_MACHINE_EXAMPLE = "{delay: 1s, lag: 2s, max_out: 5, meter: {period: 5s, noise: 0.05}}"
_MACHINE_TIMES = {"delay": "delay_ms", "lag": "lag_ms", "start_time": "start_ms"}
_METER_TIMES = {"period": "period_ms", "delay": "delay_ms"}
_SHORTEST_PERIOD_MS = 100


@dataclass(frozen=True)
class PlantChange:
    load: float | None = None
    quirks: dict[str, Quirks] = field(default_factory=dict)
    charges: dict[str, float] = field(default_factory=dict)
    words: str = ""

    def apply(self, world: World) -> None:
        if self.load is not None:
            world.set_values({UNMEASURED: self.load})
        for node, quirks in self.quirks.items():
            world.alter(node, quirks)
        for node, charge in self.charges.items():
            world.set_charge(node, charge)


def read_plant(value: Value, fleet: Fleet) -> PlantChange:
    fields = value.fields(_EXAMPLE)
    load, every, listed = fields.get("load"), fields.get("all"), fields.get("nodes")
    for key in value.entries().keys() & fleet.nodes.keys() - {"load", "all", "nodes"}:
        raise fields.error(f"a node's settings go under `nodes`, as in {_EXAMPLE}", key)
    fields.finish()
    quirks, charges, words = {}, {}, []
    if load:
        words.append(f"load {load.number(-MAX_POWER, MAX_POWER):g}")
    if every:
        quirks = dict.fromkeys(fleet.nodes, _read_quirks(every.fields(_MACHINE_EXAMPLE)))
        words.append(f"all {_words(every)}")
    for name, entry in listed.entries().items() if listed else ():
        if name not in fleet.nodes:
            advice = did_you_mean(name, fleet.nodes)
            raise entry.error(f"the fleet has no node {value.source.quote(name)}{advice}")
        node, own = fleet.nodes[name], entry.fields(_MACHINE_EXAMPLE)
        if "meter" in own and not has_meter(node):
            raise own.error(f"'{name}' has no meter in the fleet file", "meter")
        if isinstance(node.kind, Battery) and (charge := own.get("soc")):
            charges[name] = _read_charge(charge)
        quirks[name] = quirks.get(name, Quirks()) | _read_quirks(own)
        words.append(f"{name} {_words(entry)}")
    return PlantChange(load.number() if load else None, quirks, charges, "; ".join(words))


def has_meter(node: Node) -> bool:
    return bool(node.devices and "meter" in node.devices["inputs"])


def _read_quirks(fields: Fields) -> Quirks:
    machine, meter = _read_common(fields, _MACHINE_TIMES, MACHINE_STATES), {}
    for key, limit, sign in ("max_out", "maximum", 1), ("max_in", "minimum", -1):
        if key in fields:
            value = fields.require(key)
            is_lifted = value.is_null or value.data == "none"
            machine[limit] = sign * (math.inf if is_lifted else value.number(0, MAX_POWER))
    if given := fields.get("meter"):
        inner = given.fields("{period: 5s, delay: 1s, noise: 0.05} or {state: frozen}")
        meter = _read_common(inner, _METER_TIMES, METER_STATES)
        if 0 < meter.get("period_ms", 0) < _SHORTEST_PERIOD_MS:
            raise inner.error("must be at least 100ms, or 0 to report each change", "period")
        if noise := inner.get("noise"):
            meter["noise"] = noise.number(0, MAX_POWER)
        inner.finish()
    fields.finish()
    return Quirks(machine, meter)


def _read_common(fields: Fields, times: dict[str, str], states: tuple[str, ...]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, name in times.items():
        if value := fields.get(key):
            found[name] = length_ms = parse_amount(value.text(), 1000)
            if length_ms is None or length_ms > HOUR_MS:
                raise value.error("expected a length from 0 to an hour, such as 2, 500ms or 1min")
    if state := fields.get("state"):
        found["state"] = state.choice(states)
    return found


def _read_charge(value: Value) -> float:
    text = value.text().strip()
    charge = Value(text.removesuffix("%"), value.source, value.line, value.name).number(0, 100)
    if 0 < charge <= 1 and not text.endswith("%"):
        raise value.error(f"is in per cent; write {100 * charge:g}% or {charge:g}%")
    return charge


def _words(value: Value) -> str:
    """Every part has been read as a number, a length or a state, so it is safe to show."""
    if isinstance(value.data, str):
        return " ".join(value.data.split()) or "none"
    return ", ".join(f"{key} {_words(part)}" for key, part in value.entries().items())
