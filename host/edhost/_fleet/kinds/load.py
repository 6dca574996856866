"""A load that takes the same power at any price."""

from dataclasses import dataclass
from typing import ClassVar

from edhost._fleet.kinds.live import LiveKind, Shape, following, stated
from edhost._fleet.quantities import POWER, Quantity
from edhost._fleet.ticks import MAX_POWER, power_ticks
from edhost._fleet.values import Fields
from edsim.offer import Offer


@dataclass(frozen=True)
class Load(LiveKind):
    power: float
    """What it consumes. A negative load feeds power in."""

    EXAMPLES: ClassVar[list[str]] = ["power: 20"]
    LIVE: ClassVar[dict[str, Quantity]] = {"power": POWER}

    @classmethod
    def read(cls, fields: Fields) -> "Load":
        return cls(stated(fields, "power", POWER, 0 if "meter" in fields else None))

    def shape(self) -> Shape:
        ends = (-MAX_POWER, MAX_POWER)
        return [(0, following("power", *((power, -power_ticks(power)) for power in ends)))]

    def offer(self) -> Offer:
        return Offer(-self.power, is_utility=True)
