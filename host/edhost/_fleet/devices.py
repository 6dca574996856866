"""A node's live inputs, ramp and output: the `devices` part of its config."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from edagent.core.curve import POWER_TICKS, Curve
from edhost._fleet.endpoints import OUTPUT_EXAMPLE, Spec, read_input, read_output
from edhost._fleet.kinds import Kind
from edhost._fleet.kinds.battery import Battery
from edhost._fleet.kinds.live import LiveKind, is_input
from edhost._fleet.model import Fleet, Node, Timing
from edhost._fleet.ramp import Ramped
from edhost._fleet.ticks import MAX_POWER, power_ticks
from edhost._fleet.values import Fields, Value
from edhost._hardware import is_microcontroller


def with_devices(node: Node, kind: Kind, fields: Fields, timing: Timing) -> Node:
    """The node with its kind, and with whatever inputs, ramp and output `fields` gives it."""
    live = kind.LIVE if isinstance(kind, LiveKind) else {}
    inputs = {
        name: read_input(fields.require(name).fields(quantity.example), quantity)
        for name, quantity in live.items()
        if is_input(fields, name)
    }
    if isinstance(kind, Battery):
        # A reading is used until it is stale, and a device may then keep the last setpoint.
        age_ms = inputs["soc"]["max_age_ms"] if inputs else 0
        kind = replace(kind, horizon_s=(age_ms + timing.valid_ms) / 1000)
    ramp, output = fields.get("ramp"), fields.get("output")
    if ramp and live:
        raise ramp.error("only a generator or a consumer can keep one: this kind's limits may jump")
    if not (inputs or ramp or output):
        return replace(node, kind=kind)

    devices: Spec = {"inputs": inputs}
    if isinstance(kind, LiveKind):
        devices |= {"shape": kind.shape(), "values": kind.values()}
    else:
        devices |= {"shape": kind.curve(), "values": {}}
    driver = None
    if output:
        devices["output"], driver = read_output(output.fields(OUTPUT_EXAMPLE))
        _check_output(devices, output)
    if ramp:
        devices["ramp"] = power_ticks(ramp.number(0, MAX_POWER))
        kind = _at_start(kind, node.fallback, devices["ramp"], timing, ramp)
    node = replace(node, kind=kind, devices=_as_json(devices), driver=driver)
    if is_microcontroller(node.board) and uses_sunspec(node):
        raise fields.error(f"SunSpec needs a linux board, and this node is an {node.board}")
    return node


def check_outputs(nodes: Iterable[Node], entries: Mapping[str, Value]) -> None:
    """Refuse two nodes that command one device. `entries` holds the newly read nodes."""
    owners: dict[object, str] = {}
    for node in sorted(nodes, key=lambda node: node.id in entries):
        output = _output(node)
        if "topic" in output:
            device = output["topic"], output["payload"]
        elif "sunspec" in output:
            device = tuple(output["sunspec"].values())
        else:
            continue
        if (owner := owners.setdefault(device, node.id)) != node.id:
            raise entries[node.id].entries()["output"].error(f"'{owner}' has the same output")


def topics_read(node: Node) -> list[str]:
    return sorted({spec["topic"] for spec in _inputs(node) if "topic" in spec})


def topics_written(node: Node) -> list[str]:
    topics = {spec.get("keepalive") for spec in _inputs(node)} | {_output(node).get("topic")}
    return sorted(topic for topic in topics if topic)


def has_live_curve(node: Node) -> bool:
    """If so the central solver cannot judge it: that knows only the fleet file's values."""
    return bool(node.devices and (node.devices["inputs"] or "ramp" in node.devices))


def uses_sunspec(node: Node) -> bool:
    return any("sunspec" in spec for spec in (*_inputs(node), _output(node)))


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


def _inputs(node: Node) -> list[Spec]:
    return list(node.devices["inputs"].values()) if node.devices else []


def _output(node: Node) -> Spec:
    return node.devices.get("output", {}) if node.devices else {}


def _check_output(devices: Spec, place: Value) -> None:
    output = devices["output"]
    for name, spec in devices["inputs"].items():
        if "topic" in output and output["topic"] == spec.get("topic"):
            raise place.error(f"its topic is the one that {name} is read from")
        if "sunspec" in output and name == "available" and output["sunspec"] == spec.get("sunspec"):
            raise place.error(
                "an inverter that is held back does not show what is available, so its limit "
                "would never rise again; take `available` from a sensor or a forecast"
            )
    _, lowest = devices["shape"][0]
    if output.get("mode") == "limit" and not (isinstance(lowest, int) and lowest >= 0):
        raise place.error("a limit cannot make a node consume; use `mode: setpoint`")


def _at_start(kind: Kind, fallback: float, rate: int, timing: Timing, place: Value) -> Ramped:
    """What the node offers in its first period, which is the one that the simulator shows."""
    reach = rate * timing.period_ms // 60_000
    if not reach:
        raise place.error("is too slow to move the node in a period; it is in power per minute")
    centre = Curve(kind.curve()).limit(power_ticks(fallback))
    return Ramped(kind, centre / POWER_TICKS, reach / POWER_TICKS)


def _as_json(devices: Spec) -> Any:
    """With lists for tuples, so that a config equals itself read back from a board."""
    return json.loads(json.dumps(devices))
