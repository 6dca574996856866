"""Why each node does what it does, in a few words.

A node knows only where it stands on its own curve, and says that. What it is doing, and what the
rest of the fleet has to do with it, is added here.
"""

from edagent.core.curve import POWER_TICKS, TOLERANCE
from edagent.reason import AT_LIMIT, AT_MINIMUM, FIXED, FOLLOWING, IDLE, STARTING, TOO_SOON
from edhost._watch.roster import Roster
from edhost._watch.state import State
from edhost._watch.tracker import Sighting

_LEAST = TOLERANCE / POWER_TICKS
_DOING = {  # while it gives, takes, and does neither
    "generator": ("running", "running", "off"),
    "grid": ("importing", "exporting", "idle"),
    "battery": ("discharging", "charging", "resting"),
    "solar": ("producing", "producing", "not producing"),
    "consumer": ("running", "running", "waiting"),
    "task": ("running", "running", "waiting"),
}
_CAUSES = {
    ("generator", IDLE): "it costs more than the price",
    ("generator", AT_LIMIT): "at full power, as the price is above its cost",
    ("generator", FOLLOWING): "the price covers its cost",
    ("grid", IDLE): "the site's price is between its tariffs",
    ("grid", FOLLOWING): "its tariff sets the price",
    ("solar", IDLE): "curtailed, as nothing takes its power",
    ("solar", FOLLOWING): "curtailed, as nothing takes more",
    ("solar", AT_LIMIT): "all that the sun gives",
    ("solar", FIXED): "no sun",
    ("consumer", IDLE): "the price is too high",
    ("consumer", AT_LIMIT): "at full power, as the price is low",
    ("task", IDLE): "for cheaper hours",
    ("task", AT_LIMIT): "this is among its cheapest hours",
    ("task", FOLLOWING): "at the highest price that it will pay",
    ("battery", IDLE): "it keeps its charge for later",
}
_BY_PRICE = (AT_LIMIT, AT_MINIMUM, FOLLOWING)
_NEEDED = (*_BY_PRICE, TOO_SOON)  # a generator that says one of these may stand in for the grid
_IMBALANCES = {"shortage": "the fleet is short of power", "surplus": "the fleet has too much power"}
_FACTS = {"free_bytes": "{:,.0f} bytes free", "signal_dbm": "signal {:.0f} dBm"}


def find_reasons(roster: Roster, sightings: dict[str, Sighting]) -> dict[str, str]:
    """For the online nodes that give one."""
    states = {node: seen.current for node, seen in sightings.items() if seen.current}
    kinds = {node: member.kind for node, member in roster.nodes.items()}
    grids = [state for node, state in states.items() if kinds.get(node) == "grid"]
    spare = _spare_import(grids)
    is_down = not any(grid.max for grid in grids)
    return {
        node: _reason(state, kinds.get(node, ""), spare, is_down)
        for node, state in states.items()
        if state.reason and state.setpoint is not None
    }


def details(state: State) -> list[str]:
    """Its charge, its other inputs, and how its board fares."""
    inputs = {name: value for name, value in state.inputs.items() if value is not None}
    inputs.pop("meter", None)  # that is what it delivers
    words = [f"charge {inputs.pop('soc'):.0f} %"] if "soc" in inputs else []
    words += [f"{name} {value:.6g}" for name, value in inputs.items()]
    return words + [form.format(state.facts[x]) for x, form in _FACTS.items() if x in state.facts]


def _spare_import(grids: list[State]) -> float | None:
    """How much more the grid could bring in. None if there is none, or it does not say."""
    known = [g.max - g.setpoint for g in grids if g.max is not None and g.setpoint is not None]
    return sum(known) if known and len(known) == len(grids) else None


def _reason(state: State, kind: str, spare: float | None, is_grid_down: bool) -> str:
    power, own = state.setpoint or 0.0, state.reason
    giving, taking, neither = _DOING.get(kind, ("feeding in", "consuming", "idle"))
    doing = giving if power > _LEAST else taking if power < -_LEAST else neither
    cause = _CAUSES.get((kind, own), own)
    if own == FIXED and kind == "load":
        return doing
    if own == STARTING:
        return own
    if kind == "solar":
        cause = _CAUSES[kind, FIXED] if own == AT_LIMIT and power <= _LEAST else cause
    elif own in (*_BY_PRICE, IDLE) and state.dispatch and state.dispatch.status in _IMBALANCES:
        cause = _IMBALANCES[state.dispatch.status]
    elif kind == "battery" and own == FOLLOWING:
        cause = f"power is worth {'more' if power > 0 else 'less'} now than later"
    elif kind == "battery" and own == IDLE and not (state.min and state.max):
        cause = "down to its reserve" if state.min else "full"
    elif kind == "grid" and own == FIXED:
        cause = "it is down"
    elif kind == "grid" and own == AT_LIMIT:
        cause = f"at its {'import' if power > 0 else 'export'} limit"
    elif kind == "generator" and own in _NEEDED and spare is not None and power > max(0, spare):
        if is_grid_down:
            cause = "the grid is down"
        elif spare <= _LEAST:
            cause = "the grid is at its import limit"
        elif own in (AT_MINIMUM, TOO_SOON):
            cause = "at its minimum, and the grid could not take its place"
    return f"{doing}: {cause}"
