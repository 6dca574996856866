"""Solar, or wind: free up to what is available, and curtailed when the price falls to zero."""

from dataclasses import dataclass
from typing import ClassVar

from edhost._fleet.kinds.live import LiveKind, Shape, following, stated
from edhost._fleet.quantities import POWER, Quantity
from edhost._fleet.ticks import MAX_POWER, limits_in_ticks
from edhost._fleet.values import Fields
from edsim.offer import Offer, Segment


@dataclass(frozen=True)
class Solar(LiveKind):
    maximum: float
    available: float
    """Counts as 0 when below it, as meters read at night, and as `maximum` when above that."""

    EXAMPLES: ClassVar[list[str]] = ["max: 60, available: 18"]
    LIVE: ClassVar[dict[str, Quantity]] = {"available": POWER}

    @classmethod
    def read(cls, fields: Fields) -> "Solar":
        maximum = fields.number("max", minimum=0, maximum=MAX_POWER)
        available = stated(fields, "available", POWER, maximum)
        if not 0 <= available <= maximum:
            raise fields.error(f"must lie between 0 and max ({maximum:.15g})", "available")
        return cls(maximum, available)

    def shape(self) -> Shape:
        _, most = limits_in_ticks(0, self.maximum)
        return [(0, 0), (1, following("available", (0, 0), (self.maximum, most)))]

    def offer(self) -> Offer:
        width = min(self.available, self.maximum)
        return Offer(0, (Segment(width, 0, 0),) if width > 0 else ())
