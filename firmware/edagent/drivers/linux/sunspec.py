"""SunSpec inputs and outputs."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, Any

from edagent.core.curve import Curve
from edagent.drivers.linux import sunspec_readings as readings
from edagent.drivers.linux.line import Line, PolledInput, QueuedOutput, Steps, in_steps
from edagent.drivers.linux.sunspec_controls import Commander, find_control
from edagent.drivers.linux.sunspec_device import INVERTERS, METERS, Device
from edagent.drivers.python import WATTS_IN

if TYPE_CHECKING:
    from edagent.drivers.wiring import Wiring

_BEHIND = (
    "reads the meter behind the inverter, which the inverter's own power moves; make it the "
    "grid's `meter`, or name a `model`"
)


def make_input(spec: dict[str, Any], wiring: Wiring) -> PolledInput:
    line, device = _connect(spec, wiring)
    model, watts_in_unit = spec.get("model"), WATTS_IN[wiring.config["unit"]]

    def read() -> Fraction:
        with device.scanned():
            if spec["quantity"] == "charge":
                return readings.charge(device, model)
            if "role" in spec:
                return readings.delivered(device, spec["role"], model) / watts_in_unit
            if not model and all(device.models.keys() & kind for kind in (METERS, INVERTERS)):
                source.notice = _BEHIND
            return readings.power(device, model) / watts_in_unit

    source = PolledInput(spec, line, read)
    return source


def make_output(spec: dict[str, Any], wiring: Wiring) -> QueuedOutput:
    line, device = _connect(spec, wiring)
    config = wiring.config
    watts_in_unit = WATTS_IN[config["unit"]]
    fallback = in_steps(*wiring.parting, watts_in_unit)
    revert_s = config["timing"]["valid_ms"] // 1000
    commander = Commander(device, fallback, revert_s, "own_timeout" in spec)
    meter = config["devices"]["inputs"].get("meter", {})
    is_net = meter.get("role") == "source" and meter["sunspec"] == spec["sunspec"]

    def send(power: int, limits: Curve) -> None:
        steps = in_steps(power, limits, watts_in_unit)
        with device.scanned():
            control = find_control(device, spec["mode"], spec.get("control"))
            # A hybrid's limit is on its panels and its battery together, and the node's meter
            # reads only the panels. So the battery's power is added to a limit that curtails.
            if is_net and "model" not in meter and power < limits.maximum:
                steps = _plus(steps, readings.battery_power(device) or Fraction(0))
            commander.send(control, steps)

    return QueuedOutput(line, send)


def _plus(steps: Steps, watts: Fraction) -> Steps:
    return lambda step_w: steps(step_w) + watts // step_w


def _connect(spec: dict[str, Any], wiring: Wiring) -> tuple[Line, Device]:
    line = Line.to(spec["sunspec"], wiring.config["id"])
    return line, Device(line.client, spec["sunspec"]["unit_id"])
