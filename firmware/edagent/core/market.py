"""What a plan's totals say of one slot. A node that only answers never loads this."""

from edagent.core.outlook import edge

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edagent.core.outlook import Outlook, Pairs

_CROWD_PARTS = 16
_CROWD_TENTHS = (20, 15, 12)  # of a step's price, for each of its last parts
_SHORTAGE = 3  # times the dearest price of any node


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

    def crowd(self) -> bool:
        """Makes the last part of each step that the stores could exhaust dearer.

        A store that holds a share of a full slot has no reason to yield it to one that would
        otherwise pay far more. This gives it one. Returns whether there is such a step.
        """
        steps, above = [], self.shortage
        for price, rise in self.steps:
            part = rise // _CROWD_PARTS if price > 0 and rise < self.charge else 0
            if part:
                steps += [(min(above, price * tenths // 10), part) for tenths in _CROWD_TENTHS]
            steps.append((price, rise - part * len(_CROWD_TENTHS)))
            above = price
        steps, self.steps = self.steps, steps
        return steps != self.steps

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
