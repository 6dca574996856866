"""What is made of a plan's totals: the opener's terms, and the market of one slot.

A node that only answers never loads this.
"""

import struct

from edagent.core.outlook import BAND_BITS, BANDS, BANDS_A_LANE, TERMS, edge

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edagent.core.outlook import Outlook, Pairs

_MAX_RANGES = 9  # two slots still fit in a frame
_QUANTA_BITS = 22  # of a lane's 24, so that every node may double its span
_SHORTAGE = 3  # times the dearest price of any node


def terms(census: "Pairs") -> bytes:
    """Joins the bands in use into ranges, the narrowest first, and picks the quantum of power."""
    ranges = [
        [band, band]
        for band in range(BANDS)
        if census[band // BANDS_A_LANE][0] >> band % BANDS_A_LANE * BAND_BITS & (1 << BAND_BITS) - 1
    ] or [[0, 0]]
    while len(ranges) > _MAX_RANGES:
        _, at = min((ranges[at + 1][1] - ranges[at][0], at) for at in range(len(ranges) - 1))
        ranges[at][1] = ranges.pop(at + 1)[1]
    cuts = [(below[1] + above[0] + 1) // 2 for below, above in zip(ranges, ranges[1:])]
    bits = 0
    while census[-1][0] >> bits + _QUANTA_BITS > 0:
        bits += 1
    dates, disputes, knows_load = (min(count, 0xFFFF) for _, count in census[:3])
    return struct.pack(TERMS, bits, ranges[-1][1], knows_load > 0, dates, disputes) + bytes(cuts)


class Market:
    """One slot. `steps` are the fleet's rises in power, dearest first, above its least, `base`.

    The stores are not in that. They last planned `planned`, and can `charge` and `discharge`.
    """

    def __init__(self, outlook: "Outlook", totals: "Pairs") -> None:
        bits = outlook.bits
        self.planned, discharge = totals.pop()
        self.base, charge = totals.pop()
        self.quantum = 1 << bits
        self.charge, self.discharge = charge << bits, discharge << bits
        self.steps = [(moment // rise, rise << bits) for moment, rise in reversed(totals) if rise]
        self.shortage = _SHORTAGE * abs(edge(outlook.dearest + 1))

    def supply(self, price: int) -> int:
        return self.base + sum(rise for step, rise in self.steps if step < price)

    def trades(self, last: int, charge: int, discharge: int) -> "Pairs":
        """The price that a store meets at each power, upwards from `-charge`, as (price, width).

        It planned `last`. The other stores are expected to move from their plans as it does, in
        proportion to their ratings, so together they never count on the same power twice.
        """
        own = charge + discharge
        everyone = max(own, self.charge + self.discharge, 1)
        spare = self.base + self.planned + sum(rise for _, rise in self.steps)
        stairs = []
        low = -charge
        for price, rise in [(self.shortage, 0)] + self.steps:
            spare -= rise
            top = min(last - spare * own // everyone, discharge)
            if top > low:
                stairs.append((price, top - low))
                low = top
        surplus = min(0, self.steps[-1][0] if self.steps else 0) - self.shortage
        return stairs + [(surplus, discharge - low)]
