"""Commands a SunSpec inverter, so that it lets go by itself if the commands stop.

The standard's way is to write the revert timer, the value and the enable flag each time: writing
the timer restarts it, and some inverters apply a value only when the flag is written. An inverter
that keeps those two in flash gets them only when they read back wrong, and restarts its time-out
with each value.
"""

from __future__ import annotations

from contextlib import nullcontext, suppress
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from edagent.drivers.linux.line import Steps, Wear
from edagent.drivers.linux.modbus import DeviceError, Refused
from edagent.drivers.linux.sunspec_device import Device, Missing
from edagent.drivers.linux.sunspec_readings import rating

_ON = 1  # of each enable flag, of WSetMod ("in watts") and of ChaGriSet ("from the grid too")
_BOTH_RATES = 3  # of StorCtl_Mod
_LONGEST_REVERT_S = 28_800  # that a Fronius takes


class Control(NamedTuple):
    """The names of the points through which one model takes one kind of command."""

    model: int
    value: str
    timer: str
    enable: str


# For each mode, in order of preference.
CONTROLS = {
    "limit": (
        Control(704, "WMaxLimPct", "WMaxLimPctRvrtTms", "WMaxLimPctEna"),
        Control(123, "WMaxLimPct", "WMaxLimPct_RvrtTms", "WMaxLim_Ena"),
    ),
    "setpoint": (
        Control(704, "WSet", "WSetRvrtTms", "WSetEna"),
        Control(124, "OutWRte", "InOutWRte_RvrtTms", "StorCtl_Mod"),
    ),
}


def find_control(device: Device, mode: str, model: int | None = None) -> Control:
    """The first that the device implements."""
    controls = {each.model: each for each in CONTROLS[mode] if model in (None, each.model)}
    device.first(*controls)
    *others, last = (control for control in controls.values() if control.model in device.models)
    for control in others:
        with suppress(Missing):
            device.step(control.model, control.value)
            return control
    device.step(last.model, last.value)
    return last


def has_timer(device: Device, control: Control) -> bool:
    return device.raw(control.model, control.timer)[control.timer] is not None


class Commander:
    """Powers count in steps of watts. `own_timeout` is the user's word that one is set."""

    def __init__(self, device: Device, fallback: Steps, revert_s: int, own_timeout: bool) -> None:
        self._device, self._fallback, self._own_timeout = device, fallback, own_timeout
        self._revert_s = min(max(1, revert_s), _LONGEST_REVERT_S)  # 0 would mean never
        self._wear = Wear()

    def send(self, control: Control, power: Steps) -> None:
        device, model = self._device, control.model
        timer = {control.timer: self._revert_s} if has_timer(device, control) else {}
        if not timer and not self._own_timeout:
            raise Missing(
                f"model {model} does not implement {control.timer}, so a dead agent's command "
                "would stand; set a time-out on the inverter, then `own_timeout: true`"
            )
        extras, values, modes = self._points(control, power)
        self._prepare(model, extras)
        for name, raw in (timer | values | modes).items():
            if name in values or not device.habits.wears:
                device.write(model, name, raw)
            else:
                self._store(model, name, raw)
        self._check(control, timer | values | modes)

    def _points(self, control: Control, power: Steps) -> tuple[dict[str, int], ...]:
        """Settings that an inverter may lack, the values, and the flags that put them in force."""
        step = self._device.step(control.model, control.value)
        if control.value == "WSet":
            extras = {"WSetRvrt": self._fallback(step), "WSetEnaRvrt": _ON}
            return extras, {"WSet": power(step)}, {"WSetMod": _ON, control.enable: _ON}
        if control.model == 124:
            return self._battery_points(power, step)
        watts = rating(self._device)
        extras = {"WMaxLimPct_WinTms": 0}  # or it waits a random time
        if control.model == 704:
            share = max(0, _share(self._fallback, watts, step))
            extras = {"WMaxLimPctRvrt": share, "WMaxLimPctEnaRvrt": _ON}
        return extras, {control.value: max(0, _share(power, watts, step))}, {control.enable: _ON}

    def _battery_points(self, power: Steps, step: Fraction) -> tuple[dict[str, int], ...]:
        """Model 124 has only limits, on discharge and on charge. Two that meet are a setpoint."""
        watts = self._device.value(124, "WChaMax")
        if watts <= 0:
            raise Missing("the inverter has no battery: its WChaMax is 0")
        share = _share(power, watts, step)
        rates = {"OutWRte": share, "InWRte": -share}
        # The limit that gives way goes first: a Fronius refuses two that cross.
        if share < (self._device.raw(124, "OutWRte")["OutWRte"] or 0):
            rates = dict(reversed(rates.items()))
        extras = {"InOutWRte_WinTms": 0} | ({"ChaGriSet": _ON} if share < 0 else {})
        return extras, rates, {"StorCtl_Mod": _BOTH_RATES}

    def _prepare(self, model: int, extras: dict[str, int]) -> None:
        """Write those that the inverter has and that differ. Only what it reverts to is vital."""
        for name, held in self._device.raw(model, *extras).items():
            if held not in (None, extras[name]):
                with nullcontext() if name.endswith("Rvrt") else suppress(Refused):
                    self._wear.write(name, partial(self._device.write, model, name, extras[name]))

    def _store(self, model: int, name: str, raw: int) -> None:
        """Write only if the inverter has another value, or once if it will not tell."""
        held = self._device.raw(model, name)[name]
        if held == raw or (held is None and self._wear.has_written(name)):
            return
        if not self._wear.write(name, partial(self._device.write, model, name, raw)):
            raise DeviceError(f"the inverter does not keep {name}; more writes would wear it")

    def _check(self, control: Control, written: dict[str, int]) -> None:
        habits = self._device.habits
        for name, held in self._device.raw(control.model, *written).items():
            hidden = habits.hides_enable and name == control.enable
            if held != written[name] and not hidden and not (habits.wears and held is None):
                raise Refused(f"the inverter did not accept {name}: is remote control enabled?")


def _share(power: Steps, rating_w: Fraction, step: Fraction) -> int:
    """A power in steps of a per cent of the rating, and no more than all of it."""
    whole = int(100 / step)
    return max(-whole, min(power(rating_w * step / 100), whole))
