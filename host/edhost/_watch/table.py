"""A row for each node. No column's width depends on what the nodes say, so nothing jumps."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from rich.text import Text

from edhost._watch.condition import Condition
from edhost._watch.groups import last_dispatch
from edhost._watch.problems import config_matches
from edhost._watch.reasons import details
from edhost._words import duration, figure

# Each heading, and the format of its column.
_COLUMNS = {
    "status": "7",
    "setpoint": ">8",
    "command": ">8",
    "delivered": ">9",
    "min": ">8",
    "max": ">8",
    "links": ">5",
    "dispatch": "8",
    "firmware": "8",
    "config": "7",
}
_PRESENCES = {"unconfirmed": "unsure", "unreadable": "garbled"}
_CONFIGS = {True: "ok", False: "differs", None: "?"}
_FIRMWARE_WIDTH = 8
_MIN_ID_WIDTH = 7
_MIN_REASON_WIDTH = 56


class _Layout:
    def __init__(self, condition: Condition, width: int) -> None:
        most = max((len(x.neighbours) for x in condition.roster.nodes.values()), default=0)
        self.columns = _COLUMNS | {"links": f">{max(5, len(f'{most}/{most}'))}"}
        for name in ("setpoint",) if condition.is_metered else ("command", "delivered"):
            del self.columns[name]
        self.id_width = 1
        if len(self.row("", {})) + _MIN_ID_WIDTH > width and condition.is_metered:
            del self.columns["firmware"]  # a notice names any that differs
        others = len(self.row("", {})) - 1
        longest = max(map(len, ["node", *condition.sightings]))
        self.id_width = min(longest + 1, max(_MIN_ID_WIDTH, width - others))
        self.fits_reasons = width - others - self.id_width > _MIN_REASON_WIDTH

    def row(self, node: str, cells: Mapping[str, str]) -> str:
        parts = [
            f"{cells.get(name, '-'):{form}}" + " " * (name == "links")
            for name, form in self.columns.items()
        ]
        return " ".join([f"{_shortened(node, self.id_width):{self.id_width}}", *parts])


def ranked(condition: Condition) -> list[str]:
    """The nodes at fault, in the order of the problems, and then the rest."""
    return list(dict.fromkeys([*at_fault(condition), *condition.sightings]))


def at_fault(condition: Condition) -> list[str]:
    return [node for problem in condition.problems if problem.is_fault for node in problem.nodes]


def table(condition: Condition, nodes: Sequence[str], width: int) -> list[Text]:
    """A heading and the rows of `nodes`. No figure is shortened to fit."""
    layout, red = _Layout(condition, width), set(at_fault(condition))
    rows = {node: layout.row(node, _cells(condition, node)) for node in nodes}
    heading = layout.row("node", {name: name for name in _COLUMNS})
    if layout.fits_reasons and condition.reasons:
        heading += " reason"
        rows = {node: _cut(f"{row} {_why(condition, node)}", width) for node, row in rows.items()}
    lines = [Text(row.rstrip(), "red" if node in red else "") for node, row in rows.items()]
    return [Text(heading.rstrip(), "bold"), *lines]


def reason_lines(condition: Condition, width: int, most: int) -> list[Text]:
    """For a table that has no room for them. Nodes that have the same reason share a line."""
    sharing = defaultdict(list)
    for node in () if _Layout(condition, width).fits_reasons else condition.reasons:
        sharing[_why(condition, node)].append(node)
    lines = [Text(_cut(f"{_few(nodes)}: {words}", width)) for words, nodes in sharing.items()]
    if len(lines) > most:
        lines[most - 1 :] = [Text("... a wider terminal shows every node's reason", "dim")]
    return lines


def _few(nodes: list[str]) -> str:
    return ", ".join(nodes) if len(nodes) <= 3 else f"{nodes[0]} and {len(nodes) - 1:,} more"


def _why(condition: Condition, node: str) -> str:
    reason, state = condition.reasons.get(node), condition.sightings[node].current
    return "; ".join([reason, *details(state)]) if reason and state else ""


def _cells(condition: Condition, node: str) -> dict[str, str]:
    """A node that is not online shows only what does not change by itself."""
    sighting = condition.sightings[node]
    cells = {"status": _PRESENCES.get(sighting.presence, sighting.presence)}
    if state := sighting.state:
        cells["firmware"] = _shortened(state.firmware, _FIRMWARE_WIDTH)
        cells["config"] = _CONFIGS[config_matches(condition.roster, node, state)]
    if state := sighting.current:
        powers = {
            "setpoint": state.setpoint,
            "command": state.setpoint if state.command is None else state.command,
            "delivered": state.delivered,
            "min": state.min,
            "max": state.max,
        }
        cells |= {name: figure(power) for name, power in powers.items() if power is not None}
        cells["links"] = f"{sum(state.links.values())}/{len(state.links)}"
        if state.source == "fallback":
            cells["dispatch"] = "fallback"
        elif last := last_dispatch(sighting):
            is_balanced = last.status == "balanced"
            cells["dispatch"] = f"{duration(last.age_s)} ago" if is_balanced else last.status
    return cells


def _cut(text: str, width: int) -> str:
    return text if len(text) <= width else f"{text[: max(0, width - 3)]}..."


def _shortened(text: str, width: int) -> str:
    """Keeps both ends, since ids tend to differ in their last characters."""
    if len(text) <= width:
        return text
    head = (width - 1) // 2
    return f"{text[:head]}~{text[head + 1 - width :]}"
