"""A battery that follows the plan. With none, it keeps the curve that the host gave it.

Batteries learn of each other's plans a round at a time, and until they agree, one may think its
energy worth more than another's and be charged from it. So a battery that is charging at a price
at which the rest of the fleet has nothing to spare asks for more rounds. What outlasts them pays.
"""

from edagent.core.curve import clip
from edagent.core.outlook import PLAN_PRICE
from edagent.device.role import HOUR_S, KEPT_SLOTS, Role
from edagent.device.shape import VALUE_TICKS, flat
from edagent.device.worth import WHOLE, Worth, offer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edagent.core.curve import Curve
    from edagent.core.market import Market
    from edagent.device.role import Draft

_IDLE = flat(0)
_SLIVER = 50  # it pays no premium for less than this part of its power


class Battery(Role):
    """Its `spec` has the `energy` above the `reserve`, and its `worth` beyond the horizon."""

    _terms: object = None
    _was_blind = False  # it had no charge to plan from

    def begin(self, draft: "Draft", utc_s: int) -> bool:
        spec = self.spec
        self.rating = spec["charge"] + spec["discharge"]
        self._start = self._level(draft)
        if self._start is None:
            self._was_blind = True
            return False
        self._traded = (0, 0)  # the range of real prices, as against those put on a shortage
        self._part = draft.left_s(utc_s) * WHOLE // draft.slot_s
        stairs = [(spec["worth"], spec["energy"] * HOUR_S // draft.slot_s)]
        self._worth = Worth(spec["efficiency"], spec["wear"], stairs)
        return super().begin(draft, utc_s)

    def offer(self, slot: int, own: "Curve") -> "Curve":
        return _IDLE

    def extras(self, slot: int) -> "tuple[int, int, int]":
        return self._planned(slot), self.spec["charge"], self.spec["discharge"]

    def end(self, is_final: bool) -> None:
        draft = self.draft
        draft.powers, prices = self._worth.forwards(self._start or 0)
        draft.prices = [clip(price, *self._traded) * PLAN_PRICE for price in prices]
        self._outdated = self.device.agent.applied
        super().end(is_final)

    def steer(self, curve: "Curve") -> "Curve":
        if self._was_blind and curve.minimum < curve.maximum:
            self._was_blind, self.has_news = False, True
        plan, slot, utc_s = self.plan, self.slot, self._utc_s
        level = self._level(plan) if plan else None
        if not plan or slot is None or utc_s is None or level is None:
            return curve
        self.wants_round = self.wants_round or (not slot and self._is_fed_by_others(plan))
        terms = (plan.notes[slot], level, plan.left_s(utc_s) * WHOLE // plan.slot_s, curve)
        if terms != self._terms:
            self._terms = terms
            spec = self.spec
            sliver = spec["charge"] // _SLIVER if self._has_others(plan) else 0
            self._curve = offer(spec["efficiency"], spec["wear"], *terms, sliver)
        return self._curve

    def _take(self, slot: int, market: "Market", own: "Curve") -> None:
        if slot < KEPT_SLOTS:
            self.draft.notes[slot] = self._worth.stairs
        if not slot:
            self.draft.market = market
        if market.steps:
            low, high = self._traded
            self._traded = (min(low, market.steps[-1][0]), max(high, market.steps[0][0]))
        trades = market.trades(*self.extras(slot))
        self._worth.step_back(trades, self.spec["charge"], slot, WHOLE if slot else self._part)

    def _has_others(self, plan: "Draft") -> bool:
        return bool(plan.market.discharge > self.spec["discharge"] + plan.market.quantum)

    def _is_fed_by_others(self, plan: "Draft") -> bool:
        agent = self.device.agent
        outcome = agent.applied
        if not outcome or outcome is self._outdated or agent.setpoint >= 0:
            return False
        spare = plan.market.supply(outcome.bracket[1] // PLAN_PRICE + 1)
        return self._has_others(plan) and spare < -agent.setpoint * 15 // 16

    def _level(self, plan: "Draft") -> "int | None":
        device, spec = self.device, self.spec
        source = device.inputs.get("soc")
        soc = source.value if source else device.spec["values"].get("soc")
        if soc is None:
            return None
        usable = 100 * VALUE_TICKS - spec["reserve"]
        stored: int = spec["energy"] * clip(soc - spec["reserve"], 0, usable) // usable
        return stored * HOUR_S // plan.slot_s
