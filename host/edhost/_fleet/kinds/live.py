"""What the kinds share whose settings can come from a meter."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from edagent.device.shape import VALUE_TICKS, evaluate
from edhost._fleet.ticks import MAX_POWER, MAX_PRICE
from edhost._fleet.values import Fields

Coordinate = int | tuple[str, list[tuple[int, int]]]
Shape = list[tuple[Coordinate, Coordinate]]


class Quantity(NamedTuple):
    """What a live setting measures, and the range outside which a reading is garbage."""

    name: str
    minimum: float
    maximum: float
    example: str
    """Of an input."""


POWER = Quantity(
    "power", -MAX_POWER, MAX_POWER, "{topic: meter, path: ENERGY.Power, scale: 0.001, fallback: 5}"
)
PRICE = Quantity("price", -MAX_PRICE, MAX_PRICE, "{topic: tariff, max_age: 3600, fallback: 0.3}")
CHARGE = Quantity("charge", 0, 100, "{topic: battery/soc, path: value}")


class LiveKind(ABC):
    """Each key of `LIVE` is a setting in the fleet file and a field of the dataclass.

    For an input the field holds the fallback, so `dataclasses.replace` gives the kind at any
    reading.
    """

    LIVE: ClassVar[dict[str, Quantity]]

    @abstractmethod
    def shape(self) -> Shape:
        """The curve as a function of the live settings: see `edagent.device.shape`."""

    def values(self) -> dict[str, int]:
        """The live settings that have a value, in ticks."""
        values = {name: getattr(self, name) for name in self.LIVE}
        return {name: value_ticks(value) for name, value in values.items() if value is not None}

    def curve(self) -> list[tuple[int, int]]:
        return list(evaluate(self.shape(), self.values()).points)


def value_ticks(value: float) -> int:
    return round(value * VALUE_TICKS)


def following(name: str, *corners: tuple[float, int]) -> Coordinate:
    """Ticks that follow a live setting through (value, ticks) corners, and are flat beyond."""
    return name, [(value_ticks(value), ticks) for value, ticks in corners]


def is_input(fields: Fields, key: str) -> bool:
    return key in fields and fields.require(key).is_mapping


def stated(fields: Fields, key: str, quantity: Quantity, default: float | None = None) -> float:
    """A setting's number or, if it is an input, that input's fallback."""
    if is_input(fields, key):
        fields, key, default = fields.require(key).fields(quantity.example), "fallback", None
        fields.require(key, "; an input needs a value for while there is no reading")
    return fields.number(key, default, minimum=quantity.minimum, maximum=quantity.maximum)
