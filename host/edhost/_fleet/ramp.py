"""A node with a ramp limit, as one dispatch sees it."""

from dataclasses import dataclass, replace

from edagent.core.curve import Curve
from edagent.device.shape import narrow
from edhost._fleet.kinds import Kind
from edhost._fleet.ticks import power_ticks
from edsim.offer import Offer, Segment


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
        return narrow_offer(self.kind.offer(), self.centre - self.reach, self.centre + self.reach)


def narrow_offer(offer: Offer, low: float, high: float) -> Offer:
    """The part of an offer that lies between two powers."""
    segments, start = [], offer.minimum
    for width, start_price, end_price in offer.segments:
        first, last = max(0, low - start), min(width, high - start)
        if first < last:
            slope = (end_price - start_price) / width
            prices = start_price + slope * first, start_price + slope * last
            segments.append(Segment(last - first, *prices))
        start += width
    minimum = min(max(low, offer.minimum), offer.maximum)
    return replace(offer, minimum=minimum, segments=tuple(segments), base_cost=offer.cost(minimum))
