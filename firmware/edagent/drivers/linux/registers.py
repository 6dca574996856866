"""An input or an output that is one number in a device's Modbus registers."""

from __future__ import annotations

import math
import struct
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any

from edagent.core.curve import Curve
from edagent.device.shape import VALUE_TICKS
from edagent.drivers.linux.line import Line, PolledInput, QueuedOutput, Wear, in_steps
from edagent.drivers.linux.modbus import HOLDING, INPUT, Client, DeviceError, Refused

if TYPE_CHECKING:
    from edagent.drivers.wiring import Wiring

# Each type's format, and the value by which devices say that they have none.
TYPES: dict[str, tuple[str, int | None]] = {
    "int16": (">h", -(2**15)),
    "uint16": (">H", 2**16 - 1),
    "int32": (">i", -(2**31)),
    "uint32": (">I", 2**32 - 1),
    "int64": (">q", -(2**63)),
    "uint64": (">Q", 2**64 - 1),
    "float32": (">f", None),
    "float64": (">d", None),
}
_FLOAT_STEPS = 1000  # in one unit of a float register
_LARGEST_FLOAT = 1e30  # SolarEdge has the ends of the range for "none", and others NaN


def make_input(spec: dict[str, Any], wiring: Wiring) -> PolledInput:
    line = Line.to(spec["modbus"], wiring.config["id"])
    return PolledInput(spec, line, Register(line.client, spec["modbus"]["unit_id"], spec).read)


def make_output(spec: dict[str, Any], wiring: Wiring) -> QueuedOutput:
    line = Line.to(spec["modbus"], wiring.config["id"])
    register = partial(Register, line.client, spec["modbus"]["unit_id"])
    target, wear = register(spec), Wear()
    setup = [(register(setting), setting["value"]) for setting in spec.get("setup", ())]
    parts = _FLOAT_STEPS if spec["type"].startswith("float") else 1
    step = Fraction(VALUE_TICKS, spec["scale"] * parts)

    def send(power: int, limits: Curve) -> None:
        count = in_steps(power, limits)(abs(step)) * (1 if step > 0 else -1)
        for setting, value in setup:
            setting.keep(value, wear)
        target.write(count / parts if parts > 1 else count)

    return QueuedOutput(line, send)


def size(type_name: str) -> int:
    """In registers."""
    return struct.calcsize(TYPES[type_name][0]) // 2


def decode(data: bytes, type_name: str) -> Fraction | None:
    form, blank = TYPES[type_name]
    (value,) = struct.unpack(form, data)
    if value == blank or not math.isfinite(value) or abs(value) > _LARGEST_FLOAT:
        return None
    return Fraction(value)


def encode(value: float, type_name: str) -> bytes:
    try:
        return struct.pack(TYPES[type_name][0], value)
    except (struct.error, OverflowError):
        raise DeviceError(f"the value does not fit a register of type {type_name}") from None


class Register:
    def __init__(self, client: Client, unit: int, spec: dict[str, Any]) -> None:
        self._client, self._unit = client, unit
        self._address, self._type = spec["address"], spec["type"]
        self._function = INPUT if spec.get("table") == "input" else HOLDING
        self._low_first = spec.get("word_order") == "little"

    def read(self) -> Fraction:
        value = decode(self._read(), self._type)
        if value is None:
            raise DeviceError(f"register {self._address} holds no value")
        return value

    def write(self, value: float) -> None:
        self._client.write(self._unit, self._address, self._in_order(encode(value, self._type)))

    def keep(self, value: float, wear: Wear) -> None:
        """Write a setting only if the device has another value, or once if it will not tell."""
        held = wear.has_written(self._address)
        with suppress(Refused):
            held = self._read() == encode(value, self._type)
        if not held and not wear.write(self._address, partial(self.write, value)):
            raise DeviceError(f"the device does not keep the setting in register {self._address}")

    def _read(self) -> bytes:
        count = size(self._type)
        return self._in_order(self._client.read(self._unit, self._address, count, self._function))

    def _in_order(self, data: bytes) -> bytes:
        words = [data[at : at + 2] for at in range(0, len(data), 2)]
        return b"".join(reversed(words)) if self._low_first else data
