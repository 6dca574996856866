"""What a SunSpec device measures, in watts or per cent. Each takes a device that is scanned."""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction

from edagent.drivers.linux.sunspec_device import INVERTERS, METERS, Device, Missing

CHARGE_POINTS = {713: "SoC", 802: "SoC", 124: "ChaState"}

_RATINGS = ((702, "WMax"), (121, "WMax"), (702, "WMaxRtg"), (120, "WRtg"))
# Model 160 lists DC inputs as modules. Fronius adds two for its battery, under these names.
_MODULES_AT, _MODULE_SIZE, _NAME_SIZE = 10, 20, 8
_BATTERY_MODULES = {"stcha": -1, "stdischa": 1}


def charge(device: Device, model: int | None = None) -> Fraction:
    model = device.first(*([model] if model else CHARGE_POINTS))
    return device.value(model, CHARGE_POINTS[model])


def power(device: Device, model: int | None = None) -> Fraction:
    """With the device's own sign, and from a meter if it has one."""
    model = device.first(*([model] if model else METERS + INVERTERS))
    try:
        return device.value(model, "W")
    except Missing:
        if device.habits.blank_at_night and model in INVERTERS:
            return Fraction(0)
        raise


def delivered(device: Device, role: str, model: int | None = None) -> Fraction:
    """What a node feeds into the site. `role` is `grid`, `source`, `battery` or `sink`.

    A meter that an inverter lists is at the grid connection, so only the grid reads it. Any node
    may read a meter that is a device of its own.
    """
    has_inverter = any(each in device.models for each in INVERTERS)
    if role == "grid" and not model and not any(each in device.models for each in METERS):
        raise Missing("this unit has no meter; `edhost probe` finds the `unit_id` of one")
    if not model and role != "grid":
        stored = battery_power(device)
        if role == "battery" and stored is not None:
            return stored
        if has_inverter:
            if role == "battery" and 160 in device.models:
                raise Missing("the inverter does not tell its battery's power from its panels'")
            return power(device, device.first(*INVERTERS)) - (stored or 0)
    model = device.first(*([model] if model else METERS))
    sign = device.habits.meter_sign * (-1 if role == "sink" else 1) if model in METERS else 1
    return sign * power(device, model)


def battery_power(device: Device) -> Fraction | None:
    """At the battery's terminals and positive when it discharges, if the device tells."""
    with suppress(Missing):
        return device.value(802, "W")
    if 160 not in device.models or 124 not in device.models:
        return None
    flows = []
    for shift in range(0, device.models[160][1] + 2 - _MODULES_AT, _MODULE_SIZE):
        name = device.text(160, _MODULES_AT + shift + 1, _NAME_SIZE).lower()
        for start, sign in _BATTERY_MODULES.items():
            if name.startswith(start):
                flows.append(sign * device.value(160, "DCW", shift))
    return sum(flows, Fraction(0)) if flows else None


def rating(device: Device) -> Fraction:
    """What a limit is a share of: the most that it is set to make, or else its nameplate."""
    watts = device.size_of(*_RATINGS)
    if watts is None:
        raise Missing("the inverter gives no rating in model 702, 121 or 120")
    return watts
