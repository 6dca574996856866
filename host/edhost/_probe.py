"""Asks a SunSpec device what it offers, through the agent's own driver. It only ever reads."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, TypeVar

from edagent.drivers.linux import sunspec_readings as readings
from edagent.drivers.linux.modbus import Client, DeviceError, Refused, Silent
from edagent.drivers.linux.registers import Register
from edagent.drivers.linux.sunspec_controls import find_control, has_timer
from edagent.drivers.linux.sunspec_device import INVERTERS, METERS, Device, Missing
from edagent.drivers.python import WATTS_IN
from edhost._errors import EdhostError, InputError
from edhost._fleet.drivers.driver import split_address
from edhost._fleet.model import Timing

# Where makes put an inverter (most, SMA, Kostal) and a meter (Fronius GEN24, Fronius Datamanager).
USUAL_UNITS = (1, 126, 71, 200, 240)

_CAPACITIES = ((802, "WHRtg"), (713, "WHRtg"), (120, "WHRtg"))
_TIMEOUT_S = Timing.valid_ms // 1000
_YOURS = "  # put in your own"

T = TypeVar("T")


@dataclass
class Unit:
    """One Modbus unit. Powers are in watts, and positive when they feed the site."""

    unit_id: int
    maker: str
    product: str
    models: list[int]
    readings: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    nodes: dict[str, list[str]] = field(default_factory=dict)
    """The lines of each node that it could be in a fleet file."""


def probe(
    address: str, unit_ids: Sequence[int] = USUAL_UNITS, power_unit: str = "kW"
) -> list[Unit]:
    """The SunSpec devices at HOST or HOST:PORT. One that answers at several units counts once."""
    place = split_address(address)
    if not place:
        raise InputError(f"{address[:80]!r} is not HOST or HOST:PORT")
    client = Client(*place)
    units: dict[tuple[object, ...], Unit] = {}
    try:
        for unit_id in unit_ids:
            device = Device(client, unit_id, expected=len(unit_ids) == 1)
            try:
                with device.scanned():
                    identity = device.text(1, 50, 16), device.product, *device.models
                    if identity not in units:
                        units[identity] = _Survey(device, address.strip(), power_unit).unit
            except (Missing, Refused, Silent):
                continue
    except DeviceError as error:
        if not units:
            advice = "is Modbus TCP turned on there, and on this port?"
            raise EdhostError(f"{place[0]}:{place[1]}: {error}; {advice}") from None
    finally:
        client.close()
    if not units:
        tried = ", ".join(map(str, unit_ids))
        raise EdhostError(
            f"{place[0]}:{place[1]}: no SunSpec device answers at unit {tried}; name another with "
            "--unit-id, or read its plain registers with `modbus`"
        )
    return list(units.values())


def fleet_lines(units: Sequence[Unit]) -> list[str]:
    """The `nodes` of a fleet file."""
    lines, names = ["nodes:"], set()
    for unit in units:
        for name, settings in unit.nodes.items():
            name = f"{name}-{unit.unit_id}" if name in names else name
            names.add(name)
            lines += [f"  {name}:", *(f"    {setting}" for setting in settings)]
    return lines if names else []


class _Survey:
    def __init__(self, device: Device, address: str, power_unit: str) -> None:
        self._device, self._watts_in_unit = device, WATTS_IN[power_unit]
        self._place = f"{json.dumps(address)}, unit_id: {device.unit}"
        self.unit = Unit(device.unit, device.maker, device.product, list(device.models))
        has_battery = device.models.keys() & readings.CHARGE_POINTS and self._battery()
        if device.models.keys() & INVERTERS and (160 in device.models or not has_battery):
            self._solar()
        if device.models.keys() & METERS:
            self._grid()

    def _grid(self) -> None:
        lines = ["kind: grid", "buy: 0.3" + _YOURS, f"import: {self._power(15_000)}{_YOURS}"]
        self.unit.nodes["grid"] = lines + self._meter("grid", "grid")

    def _solar(self) -> None:
        is_solaredge = self._device.maker.lower().startswith("solaredge")
        rating = self._solaredge_rating if is_solaredge else lambda: readings.rating(self._device)
        watts = self._try("No limit", rating)
        lines = ["kind: solar", self._size("max", watts), *self._meter("solar", "source")]
        if watts:
            lines += self._solaredge_limit(watts) if is_solaredge else self._output("limit")
        self.unit.nodes["solar"] = lines

    def _battery(self) -> bool:
        device = self._device
        watts = device.size_of((124, "WChaMax"), (702, "WMaxRtg"), (120, "WRtg"))
        if 124 in device.models and not device.size_of((124, "WChaMax")):
            return False  # a Fronius lists the model with no battery connected
        if (charge := self._try("No charge", lambda: readings.charge(device))) is None:
            return False
        self.unit.readings["charge"] = float(charge)
        self.unit.nodes["battery"] = [
            "kind: battery",
            self._size("capacity", device.size_of(*_CAPACITIES)),
            self._size("charge", watts),
            self._size("discharge", watts),
            f"soc: {{sunspec: {self._place}}}",
            *self._meter("battery", "battery"),
            *self._output("setpoint"),
        ]
        return True

    def _meter(self, name: str, role: str) -> list[str]:
        watts = self._try(f"No {name} power", lambda: readings.delivered(self._device, role))
        if watts is None:
            return []
        self.unit.readings[name] = float(watts)
        return [f"meter: {{sunspec: {self._place}}}"]

    def _output(self, mode: str) -> list[str]:
        control = self._try(f"No {mode}", lambda: find_control(self._device, mode))
        if control is None:
            return []
        if self._device.habits.wears:
            self.unit.notes.append("Its settings are in flash, so only the power is rewritten.")
        if has_timer(self._device, control):
            self.unit.notes.append(f"It takes a {mode} through model {control.model}.")
            return [f"output: {{sunspec: {self._place}, mode: {mode}}}"]
        self.unit.notes.append(
            f"Model {control.model} has no revert timer. Set a time-out on the inverter itself "
            "before you use the `output` below."
        )
        return [f"# output: {{sunspec: {self._place}, mode: {mode}, own_timeout: true}}"]

    def _solaredge_rating(self) -> Fraction:
        spec = {"address": 0xF304, "type": "float32", "word_order": "little"}
        try:
            return Register(self._device.client, self._device.unit, spec).read()
        except DeviceError:
            raise Missing("its power control registers cannot be read") from None

    def _solaredge_limit(self, rating_w: Fraction) -> list[str]:
        self.unit.notes.append("It takes a limit through SolarEdge's own registers.")
        host, _, unit = self._place.partition(", ")
        return [
            "output:",
            f"  modbus: {host}",
            f"  {unit}",
            "  address: 0xF322  # the limit, in per cent of the rating",
            "  type: float32",
            "  word_order: little",
            f"  scale: {float(100 * self._watts_in_unit / rating_w):.9g}",
            "  setup:",
            f"    - {{address: 0xF310, type: uint32, value: {_TIMEOUT_S}}}  # its time-out",
            "    - {address: 0xF312, type: float32, value: 100}  # the limit after it",
            "    - {address: 0xF300, type: uint16, value: 1}  # dynamic power control on",
        ]

    def _size(self, key: str, watts: Fraction | None) -> str:
        return f"{key}: {self._power(watts or 5000)}{'' if watts else _YOURS}"

    def _power(self, watts: Any) -> str:
        return f"{float(watts / self._watts_in_unit):.9g}"

    def _try(self, lack: str, ask: Callable[[], T]) -> T | None:
        try:
            return ask()
        except (Missing, Refused) as error:
            self.unit.notes.append(f"{lack}: {error}.")
            return None
