"""An input from a SunSpec device, and an output to one."""

from edagent.drivers.linux.sunspec_controls import CONTROLS
from edagent.drivers.linux.sunspec_device import INVERTERS, METERS
from edagent.drivers.linux.sunspec_readings import CHARGE_POINTS
from edhost._fleet.drivers.driver import Driver, Spec, Use, read_address
from edhost._fleet.quantities import CHARGE, POWER
from edhost._fleet.values import Fields

# Which of a device's measurements is a node's own. Every other kind only consumes.
_ROLES = {"grid": "grid", "battery": "battery", "solar": "source", "generator": "source"}


def _read_input(fields: Fields, use: Use) -> Spec:
    quantity = use.quantity.name
    if quantity not in (POWER.name, CHARGE.name):
        raise fields.error(f"SunSpec gives a power or a charge, and no {quantity}", "sunspec")
    spec: Spec = {"sunspec": read_address(fields, "sunspec"), "quantity": quantity}
    if use.meter_of:
        spec["role"] = _ROLES.get(use.meter_of, "sink")
    models = CHARGE_POINTS if quantity == CHARGE.name else (*INVERTERS, *METERS, 802)
    return spec | _read_model(fields, sorted(models))


def _read_output(fields: Fields) -> Spec:
    mode = fields.choice("mode", CONTROLS)
    spec: Spec = {"sunspec": read_address(fields, "sunspec"), "mode": mode}
    if fields.flag("own_timeout"):
        spec["own_timeout"] = True
    chosen = _read_model(fields, [control.model for control in CONTROLS[mode]])
    return spec | ({"control": chosen["model"]} if chosen else {})


def _read_model(fields: Fields, models: list[int]) -> Spec:
    names = [str(model) for model in models]
    return {"model": int(fields.choice("model", names))} if "model" in fields else {}


DRIVER = Driver(
    "sunspec",
    read_input=_read_input,
    read_output=_read_output,
    # A hybrid inverter takes a limit for its panels and a setpoint for its battery.
    device=lambda spec: (*spec["sunspec"].values(), spec["mode"]),
    title="SunSpec",
    released_keys=frozenset(("sunspec", "quantity", "model", "mode")),
)
