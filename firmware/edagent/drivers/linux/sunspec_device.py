"""A SunSpec device: where its models lie, its points, and the habits of its make.

Only the points in use are read, since some devices refuse a model as a whole. Scale factors are
read with their values each time, since some devices change them, and are applied exactly.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from typing import NamedTuple

from edagent.drivers.linux.modbus import WRITE_MANY, WRITE_ONE, Client, DeviceError, Refused, Silent
from edagent.drivers.linux.registers import decode, encode, size

INVERTERS = (701, 103, 102, 101, 113, 112, 111)
METERS = (203, 202, 201, 204, 213, 212, 211, 214)

_BASES = (40000, 0, 50000)
_END = 0xFFFF
_MOST_MODELS = 200


class Point(NamedTuple):
    offset: int  # from the model's ID
    type: str = "uint16"
    factor: int | None = None  # the offset of its scale factor


POINTS: dict[int, dict[str, Point]] = {
    **{model: {"W": Point(14, "int16", 15)} for model in (101, 102, 103)},
    **{model: {"W": Point(22, "float32")} for model in (111, 112, 113)},
    120: {"WRtg": Point(3, factor=4), "WHRtg": Point(19, factor=20)},
    121: {"WMax": Point(2, factor=22)},
    123: {
        "WMaxLimPct": Point(5, factor=23),
        "WMaxLimPct_WinTms": Point(6),
        "WMaxLimPct_RvrtTms": Point(7),
        "WMaxLim_Ena": Point(9),
    },
    124: {
        "WChaMax": Point(2, factor=18),
        "StorCtl_Mod": Point(5),
        "ChaState": Point(8, factor=22),
        "OutWRte": Point(12, "int16", 25),
        "InWRte": Point(13, "int16", 25),
        "InOutWRte_WinTms": Point(14),
        "InOutWRte_RvrtTms": Point(15),
        "ChaGriSet": Point(17),
    },
    160: {"DCW": Point(21, factor=4)},  # of the first module
    **{model: {"W": Point(18, "int16", 22)} for model in (201, 202, 203, 204)},
    **{model: {"W": Point(28, "float32")} for model in (211, 212, 213, 214)},
    701: {"W": Point(10, "int16", 116)},
    702: {"WMaxRtg": Point(2, factor=45), "WMax": Point(26, factor=45)},
    704: {
        "WMaxLimPctEna": Point(14),
        "WMaxLimPct": Point(15, factor=54),
        "WMaxLimPctRvrt": Point(16, factor=54),
        "WMaxLimPctEnaRvrt": Point(17),
        "WMaxLimPctRvrtTms": Point(18, "uint32"),
        "WSetEna": Point(22),
        "WSetMod": Point(23),
        "WSet": Point(24, "int32", 55),
        "WSetRvrt": Point(26, "int32", 55),
        "WSetEnaRvrt": Point(30),
        "WSetRvrtTms": Point(31, "uint32"),
    },
    713: {"WHRtg": Point(2, factor=7), "SoC": Point(4, factor=8)},
    802: {"WHRtg": Point(3, factor=53), "SoC": Point(11, factor=56), "W": Point(47, "int16", 63)},
}


class Habits(NamedTuple):
    """Where a make departs from the standard. Each was read, and none was tried on hardware."""

    wears: bool = False  # every point but the power itself is kept in flash
    write_with: int = WRITE_ONE
    blank_at_night: bool = False  # `W` reads as not implemented while it sleeps
    hides_enable: bool = False  # the enable flag reads back as 0
    meter_sign: int = 1  # of import


# By how the manufacturer's name begins, in lower case.
_HABITS = {
    "sma ": Habits(wears=True, write_with=WRITE_MANY, blank_at_night=True),
    "abb": Habits(hides_enable=True),
    "fimer": Habits(hides_enable=True),
    "power-one": Habits(hides_enable=True),
    "solaredge": Habits(meter_sign=-1),
}


class Missing(DeviceError):
    """The device has no such model, or does not implement the point."""


class Device:
    """One that is silent at the usual base is tried at the others only if it is `expected`."""

    def __init__(self, client: Client, unit: int, expected: bool = True) -> None:
        self.client, self.unit, self._expected = client, unit, expected
        self.models: dict[int, tuple[int, int]] = {}  # the address and length of each
        self.maker = self.product = ""
        self.habits = Habits()

    @contextmanager
    def scanned(self) -> Iterator[None]:
        try:
            if not self.models:
                self._scan()
            yield
        except DeviceError:
            self.models = {}  # it may come back with other firmware and another map
            raise

    def first(self, *models: int) -> int:
        for model in models:
            if model in self.models:
                return model
        raise Missing("the device has no model " + " or ".join(map(str, models)))

    def text(self, model: int, offset: int, count: int) -> str:
        data = self.client.read(self.unit, self.models[model][0] + offset, count)
        return data.partition(b"\0")[0].decode(errors="replace").strip()

    def raw(self, model: int, *names: str) -> dict[str, Fraction | None]:
        """Points with no scale factor applied. None is "not implemented"."""
        return dict(zip(names, self._read(model, [POINTS[model][name] for name in names])))

    def value(self, model: int, name: str, shift: int = 0) -> Fraction:
        """A point in its own unit. One in a repeating block lies `shift` beyond the first."""
        offset, type_name, factor = POINTS[self.first(model)][name]
        factors = [Point(factor, "int16")] if factor else []
        value, *exponents = self._read(model, [Point(offset + shift, type_name), *factors])
        if value is None:
            raise Missing(f"model {model} does not implement {name}")
        return value * _power_of_ten(exponents[0], model, name) if factors else value

    def size_of(self, *points: tuple[int, str]) -> Fraction | None:
        """The first of these ratings that the device gives, and that is above zero."""
        for model, name in points:
            with suppress(Missing):
                if (value := self.value(model, name)) > 0:
                    return value
        return None

    def step(self, model: int, name: str) -> Fraction:
        """What 1 stands for in a point's register."""
        factor = POINTS[self.first(model)][name].factor
        assert factor
        return _power_of_ten(self._read(model, [Point(factor, "int16")])[0], model, name)

    def write(self, model: int, name: str, raw: int) -> None:
        offset, type_name, _ = POINTS[model][name]
        address = self.models[model][0] + offset
        try:
            self.client.write(self.unit, address, encode(raw, type_name), self.habits.write_with)
        except Refused:
            raise Refused(f"the inverter refused {name}: is remote control enabled?") from None

    def _read(self, model: int, points: list[Point]) -> list[Fraction | None]:
        """In one request if the device allows, so that a value and its factor belong together."""
        address, length = self.models[model]
        points = [Point(0), *points]
        spans = [(2 * point.offset, 2 * (point.offset + size(point.type))) for point in points]
        parts: list[bytes] = []
        try:
            count = min(max(end for _, end in spans) // 2, length + 2)
            data = self.client.read(self.unit, address, count)
            parts = [data[start:end] for start, end in spans]
        except Refused:
            for point in points:
                parts.append(self._read_alone(address, point) if point.offset < length + 2 else b"")
        identity, *values = [
            decode(part, point.type) if len(part) == 2 * size(point.type) else None
            for part, point in zip(parts, points)
        ]
        if identity != model:
            raise DeviceError(f"model {model} has moved, or cannot be read")
        return values

    def _read_alone(self, address: int, point: Point) -> bytes:
        try:
            return self.client.read(self.unit, address + point.offset, size(point.type))
        except Refused:
            return b""

    def _scan(self) -> None:
        address = self._base() + 2
        for _ in range(_MOST_MODELS):
            try:
                header = self.client.read(self.unit, address, 2)
            except Refused:  # as an SMA does, in place of the mark that ends the list
                break
            model, length = (int.from_bytes(header[at : at + 2], "big") for at in (0, 2))
            if model in (0, _END) or address + length + 4 > 2**16:
                break
            self.models.setdefault(model, (address, length))  # a meter behind it has a second 1
            address += length + 2
        # Without its make, an inverter that wears could not be told from one that does not.
        self.maker, self.product = self.text(self.first(1), 2, 16), self.text(1, 18, 16)
        name = self.maker.lower() + " "
        self.habits = next((_HABITS[key] for key in _HABITS if name.startswith(key)), Habits())

    def _base(self) -> int:
        silences = []
        for base in _BASES:
            try:
                if self.client.read(self.unit, base, 2) == b"SunS":
                    return base
            except Refused:
                pass
            except Silent as silence:
                if not self._expected:
                    raise
                silences.append(silence)
        if len(silences) == len(_BASES):
            raise silences[0]
        raise Missing(f"unit {self.unit} is not a SunSpec device")


def _power_of_ten(exponent: Fraction | None, model: int, name: str) -> Fraction:
    if exponent is None:
        raise Missing(f"model {model} does not implement the scale factor of {name}")
    if abs(exponent) > 10:
        raise DeviceError(f"the scale factor of {name} is out of range")
    return Fraction(10) ** int(exponent)
