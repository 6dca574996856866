"""A node with a ramp limit, as one dispatch sees it."""

from dataclasses import dataclass

from edagent.core.curve import Curve
from edagent.device.shape import narrow
from edhost._fleet.kinds import Kind
from edhost._fleet.ticks import power_ticks
from edsim.offer import Offer


@dataclass(frozen=True)
class Ramped:
    """A kind that can get no further than `reach` from `centre` before the next dispatch."""

    kind: Kind
    centre: float
    reach: float

    def curve(self) -> list[tuple[int, int]]:
        centre, reach = power_ticks(self.centre), power_ticks(self.reach)
        return list(narrow(Curve(self.kind.curve()), centre - reach, centre + reach).points)

    def offer(self) -> Offer:
        return self.kind.offer().within(self.centre - self.reach, self.centre + self.reach)
