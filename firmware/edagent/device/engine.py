"""A switched unit's part in the plan.

A plan needs convex curves, so the cost of running is spread over the unit's energy, and how it is
spread decides what the stores do. Where the last plan showed that the fleet cannot do without the
unit, running is paid for anyway, and the stores see its marginal cost: they charge. Where they
could let it stop, they see the cost spread over the most that it could sell in that slot.

The dispatch still makes each choice. The plan tells it only that stopping now means starting again.
"""

from edagent.core.choice import cost
from edagent.core.curve import PRICE_LIMIT, Curve, clip
from edagent.core.outlook import PLAN_PRICE
from edagent.device.role import HOUR_S, Role

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edagent.core.market import Market

_LEAST_RUN_S = 900  # over which a start is spread
_ALTERNATIVE = 3  # what costs more than so many times its own power is no alternative to it


class Engine(Role):
    """Its `spec` has the cost of a `start`, in price ticks times power ticks times hours."""

    _terms: object = None

    def offer(self, slot: int, own: Curve) -> Curve:
        before = self._before(slot)
        is_needed, most = self.plan.notes[before] if self.plan and before >= 0 else (False, None)
        if is_needed or not (own.minimum or own.maximum):
            return own
        if (own, most) != self._terms:
            self._terms = (own, most)
            self._hull = self._spread(own, most)
        return self._hull

    def steer(self, curve: Curve) -> Curve:
        switch, plan, slot = self.device.switch, self.plan, self.slot
        assert switch
        stated = self.device.spec["switch"]
        switch.premium, switch.start_premium = stated["premium"], stated.get("start", 0)
        if plan and slot is not None and self._utc_s is not None:
            start = self.spec["start"] * HOUR_S // max(plan.left_s(self._utc_s), _LEAST_RUN_S)
            switch.start_premium = start
            if any(plan.powers[slot + 1 : slot + 2]):
                switch.premium -= start
        return curve

    def _take(self, slot: int, market: "Market", own: Curve) -> None:
        self.draft.notes[slot] = (False, None)
        if own.maximum <= 0:
            return  # what a consumer would take says nothing of what the fleet needs
        offered = self.offer(slot, own)

        def lack(price: int) -> int:
            """What the rest of the fleet lacks at a price, with the stores at rest."""
            return offered.power(price) - market.supply(price // PLAN_PRICE)

        average = self._average(own, own.maximum)
        is_needed = lack(_ALTERNATIVE * average) > market.discharge
        self.draft.notes[slot] = (is_needed, lack(own.points[0][0] * 7 // 8) + market.charge)
        power = lack(average * 7 // 8) - market.planned
        if is_needed or power > own.maximum // 100:
            # Less than its minimum is a mean: it runs for a part of the slot.
            self.draft.powers[slot] = own.limit(power) if is_needed else min(power, own.maximum)

    def _spread(self, own: Curve, most: "int | None") -> Curve:
        """The convex hull of being off and of running at no more than `most`."""
        feeds = own.maximum > 0
        full = own.minimum if not feeds else own.maximum if most is None else own.limit(most)
        best = own.power(self._average(own, full))
        power = (min(best, full) if feeds else best) or full
        step = clip(self._average(own, power), 1 - PRICE_LIMIT, PRICE_LIMIT - 2)
        if feeds:
            rest = [(price, max(at, power)) for price, at in own.points if price > step + 1]
            return Curve([(step, 0), (step + 1, max(power, own.power(step + 1)))] + rest)
        rest = [point for point in own.points if point[0] < step]
        return Curve(rest + [(step, own.power(step)), (step + 1, 0)])

    def _average(self, own: Curve, power: int) -> int:
        """The price of each kWh, in a run of an hour at `power`."""
        fixed: int = self.device.spec["switch"]["premium"] + self.spec["start"]
        return (fixed + cost(own, power)) // power
