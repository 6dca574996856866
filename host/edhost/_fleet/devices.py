"""A node's inputs, meter, switch, ramp and output: the `devices` part of its config."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from edagent.core.curve import POWER_TICKS, Curve
from edhost._fleet.endpoints import (
    OUTPUT_EXAMPLE,
    Spec,
    check_output,
    device_of,
    needs,
    read_input,
    read_output,
)
from edhost._fleet.kinds import Kind
from edhost._fleet.kinds.battery import Battery
from edhost._fleet.kinds.grid import Grid
from edhost._fleet.kinds.live import is_input
from edhost._fleet.kinds.unit import Unit
from edhost._fleet.model import Fleet, Node, Timing
from edhost._fleet.quantities import METER
from edhost._fleet.site import Part
from edhost._fleet.ticks import MAX_POWER, power_ticks
from edhost._fleet.values import Fields, Value
from edhost._hardware import is_microcontroller


def with_devices(node: Node, kind: Kind, fields: Fields, timing: Timing) -> Node:
    """The node with its kind, and with whatever else `fields` says of its device."""
    inputs = _read_inputs(node, kind, fields)
    if isinstance(kind, Battery):
        # A reading is used until it is stale, and a device may then keep the last setpoint.
        age_ms = inputs["soc"]["max_age_ms"] if "soc" in inputs else 0
        kind = replace(kind, horizon_s=(age_ms + timing.valid_ms) / 1000)
    devices: Spec = {"inputs": inputs}
    driver = None
    if switch := kind.switch_spec():
        devices["switch"] = switch
    if output := fields.get("output"):
        devices["output"], driver = read_output(output.fields(OUTPUT_EXAMPLE))
    if ramp := fields.get("ramp"):
        if not isinstance(kind, Unit):
            cause = "only a generator or a consumer can keep one: this kind's limits may jump"
            raise ramp.error(cause)
        devices["ramp"] = power_ticks(ramp.number(0, MAX_POWER))
        kind = _at_start(kind, node.fallback, devices["ramp"], timing, ramp)
    part = _part(node, kind, devices, fields)
    if devices == {"inputs": {}}:
        return replace(node, kind=kind, part=part)

    devices |= bare_devices(kind) | {"inputs": inputs}
    if output:
        _check_output(devices, output)
    node = replace(node, kind=kind, part=part, devices=_as_json(devices), driver=driver)
    if is_microcontroller(node.board) and (names := needs(node.devices).linux_only):
        raise fields.error(f"{names[0]} needs a linux board, and this node is an {node.board}")
    return node


def bare_devices(kind: Kind) -> Spec:
    """The `devices` of a node that has no input and no output."""
    devices: Spec = _as_json({"inputs": {}, "shape": kind.shape(), "values": kind.values()})
    return devices


def _read_inputs(node: Node, kind: Kind, fields: Fields) -> dict[str, Spec]:
    rating = getattr(kind, "maximum", 0)
    inputs = {
        name: read_input(fields.require(name).fields(quantity.example), quantity, rating=rating)
        for name, quantity in kind.LIVE.items()
        if is_input(fields, name)
    }
    if meter := fields.get("meter"):
        inputs["meter"] = read_input(meter.fields(METER.example), METER, node.kind_name)
    return inputs


def _part(node: Node, kind: Kind, devices: Spec, fields: Fields) -> Part:
    is_grid = isinstance(kind, Grid)
    has_switch = "switch" in devices
    if isinstance(kind, Grid):
        # Prices from a plain topic may cross too, but a fleet that has only those may still have
        # agents that cannot choose. Its owner says `switch` once it has none.
        may_cross = needs(devices).date and bool(kind.most_export or "export" in kind.live_limits)
        has_switch = kind.chooses or kind.sell > kind.buy or may_cross
    found = {"meter": "meter" in devices["inputs"], "switch": has_switch, "grid": is_grid}
    uses = frozenset(feature for feature, is_used in found.items() if is_used)
    can_form = isinstance(kind, Battery) or (node.kind_name == "generator" and not has_switch)
    if node.part.forms and not can_form:
        raise fields.error("only a battery, or a generator with no `switch`, can form an island")
    if not node.private:
        return Part(uses, node.part.forms, node.kind_name * can_form, "output" in devices)
    # A grid matters to the others only in a site, which `check_site` knows.
    if untold := uses - node.part.uses - {"grid"}:
        told = ", ".join(sorted(uses | node.part.uses))
        raise fields.error(
            f"every node must know of this {min(untold)}; add `uses: [{told}]` to '{node.id}' in "
            "the fleet file"
        )
    return node.part


def check_outputs(nodes: Iterable[Node], entries: Mapping[str, Value]) -> None:
    """Refuse two nodes that command one device. `entries` holds the newly read nodes."""
    owners: dict[object, str] = {}
    for node in sorted(nodes, key=lambda node: node.id in entries):
        device = device_of((node.devices or {}).get("output", {}))
        if device and (owner := owners.setdefault(device, node.id)) != node.id:
            raise entries[node.id].entries()["output"].error(f"'{owner}' has the same output")


def topics_read(node: Node) -> list[str]:
    return needs(node.devices).topics_read


def topics_written(node: Node) -> list[str]:
    return needs(node.devices).topics_written


def has_live_curve(node: Node) -> bool:
    """If so the central solver cannot judge it: that knows only the fleet file's values."""
    devices = node.devices or {}
    has_start_time = "start_ms" in devices.get("switch", ())
    is_task = node.kind_name == "task"
    return bool(devices.get("inputs") or "ramp" in devices or has_start_time or is_task)


def with_local_drivers(fleet: Fleet, configs: dict[str, Spec]) -> dict[str, Spec]:
    """Configs for a run on this machine, where no driver is installed and nodes share a process.

    Each carries its driver's source. A microcontroller's driver is left out: its pins are not here.
    """
    configs = dict(configs)
    for node_id, config in configs.items():
        node = fleet.nodes[node_id]
        if node.driver is not None:
            devices = dict(config["devices"])
            output = devices.pop("output")
            if not is_microcontroller(node.board):
                devices["output"] = output | {"source": node.driver}
            configs[node_id] = config | {"devices": devices}
    return configs


def _check_output(devices: Spec, place: Value) -> None:
    output = devices["output"]
    check_output(devices["inputs"], output, place)
    _, lowest = devices["shape"][0]
    if output.get("mode") == "limit" and not (isinstance(lowest, int) and lowest >= 0):
        raise place.error("a limit cannot make a node consume; use `mode: setpoint`")


def _at_start(kind: Unit, fallback: float, rate: int, timing: Timing, place: Value) -> Unit:
    """What the node offers in its first period, which is the one that the simulator shows."""
    reach = rate * timing.period_ms // 60_000
    if not reach:
        raise place.error("is too slow to move the node in a period; it is in power per minute")
    centre = Curve(kind.curve()).limit(0 if kind.switch else power_ticks(fallback))
    return replace(kind, first_period=(centre / POWER_TICKS, reach / POWER_TICKS))


def _as_json(devices: Spec) -> Any:
    """With lists for tuples, so that a config equals itself read back from a board."""
    return json.loads(json.dumps(devices))
