"""What a live setting can measure."""

from typing import NamedTuple

from edagent.device.shape import VALUE_TICKS
from edhost._fleet.ticks import MAX_POWER, MAX_PRICE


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
METER = POWER._replace(example="{topic: site/grid, scale: 0.001}")
PRICE = Quantity("price", -MAX_PRICE, MAX_PRICE, "{topic: tariff, max_age: 3600, fallback: 0.3}")
CHARGE = Quantity("charge", 0, 100, "{topic: battery/soc, path: value}")


def value_ticks(value: float) -> int:
    return round(value * VALUE_TICKS)
