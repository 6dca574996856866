"""What every kind of node is, and how its settings can come from an input."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from edagent.device.shape import evaluate
from edhost._fleet.endpoints import read_fallback
from edhost._fleet.quantities import Quantity, value_ticks
from edhost._fleet.values import Fields
from edsim.offer import Offer

Coordinate = int | tuple[str, list[tuple[int, int]]]
Shape = list[tuple[Coordinate, Coordinate]]


class LiveKind(ABC):
    """A node's coefficients, as a frozen dataclass.

    Each key of `LIVE` is a setting that may be an input, and the kind then holds its fallback.
    `shape` and `offer` each start from the coefficients, so that the central solver can catch a
    mistake in either.
    """

    LIVE: ClassVar[dict[str, Quantity]]

    @abstractmethod
    def shape(self) -> Shape:
        """The curve as a function of the live settings: see `edagent.device.shape`."""

    def at(self, readings: Mapping[str, float]) -> "LiveKind":
        """The kind at these values of its live settings. Other names are ignored."""
        live = {name: value for name, value in readings.items() if name in self.LIVE}
        return replace(self, **live)  # type: ignore[type-var]  # every kind is a dataclass

    def values(self) -> dict[str, int]:
        """The live settings that have a value, in ticks."""
        values = {name: getattr(self, name) for name in self.LIVE}
        return {name: value_ticks(value) for name, value in values.items() if value is not None}

    def switch_spec(self) -> dict[str, Any] | None:
        """The `switch` part of the node's config, if it can switch off."""
        return None

    @abstractmethod
    def offer(self) -> Offer:
        """What the central solver works from."""

    def curve(self) -> list[tuple[int, int]]:
        return list(evaluate(self.shape(), self.values()).points)


def following(name: str, *corners: tuple[float, int]) -> Coordinate:
    """Ticks that follow a live setting through (value, ticks) corners, and are flat beyond."""
    return name, [(value_ticks(value), ticks) for value, ticks in corners]


def is_input(fields: Fields, key: str) -> bool:
    return key in fields and fields.require(key).is_mapping


def stated(fields: Fields, key: str, quantity: Quantity, default: float | None = None) -> float:
    """A setting's number or, if it is an input, that input's fallback."""
    if is_input(fields, key):
        return read_fallback(fields.require(key).fields(quantity.example), quantity)
    return fields.number(key, default, minimum=quantity.minimum, maximum=quantity.maximum)
