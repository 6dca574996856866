"""What the nodes that use a plan have in common: they keep their part of the last one."""

from edagent.core.context import NEVER
from edagent.core.curve import clip
from edagent.core.market import Market

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from edagent.core.curve import Curve
    from edagent.core.outlook import Outlook, Pairs
    from edagent.device.device import Device

HOUR_S = 3600
KEPT_SLOTS = 2  # a plan steers its first slot, and the second until the next plan comes
_PARTS = 16  # of a slot: how often the passing of time alone changes a curve


class Draft:
    """A node's part of one plan. `start_s` is the date at which its first slot starts."""

    market: Market  # of the first slot, if its role keeps that

    def __init__(self, start_s: int, slot_s: int, slots: int) -> None:
        self.start_s, self.slot_s = start_s, slot_s
        self.powers = [0] * slots
        self.prices: list[int] | None = None
        self.notes: dict[int, Any] = {}  # what a role keeps of a slot

    def slot_at(self, utc_s: int) -> int:
        return (utc_s - self.start_s) // self.slot_s

    def left_s(self, utc_s: int) -> int:
        """Of the slot that is in force."""
        end_s = self.start_s + (max(0, self.slot_at(utc_s)) + 1) * self.slot_s
        parts = clip(-((utc_s - end_s) * _PARTS // self.slot_s), 1, _PARTS)
        return parts * self.slot_s // _PARTS


class Role:
    """`plan` is the one in force, and `draft` the one that is being made.

    A role raises `has_news` when the plan no longer fits it, and `wants_round` when the others
    should hear what it has just planned. `slot` is the slot of `plan` that steers now, if any.
    """

    rating = 0  # as a store
    plan: "Draft | None" = None
    has_news = wants_round = False
    slot: "int | None" = None
    _utc_s: "int | None" = None
    _now_ms = 0

    def __init__(self, device: "Device", spec: "dict[str, Any]") -> None:
        self.device = device
        self.spec = spec

    def begin(self, draft: Draft, utc_s: int) -> bool:
        """Returns whether it can take part."""
        self.draft = draft
        return True

    def offer(self, slot: int, own: "Curve") -> "Curve":
        """What it adds to the fleet's curve."""
        raise NotImplementedError

    def extras(self, slot: int) -> "tuple[int, int, int]":
        """As a store: the power that it last planned, and its most charge and discharge."""
        return 0, 0, 0

    def hear(self, slot: int, outlook: "Outlook", totals: "Pairs", own: "Curve") -> None:
        self._take(slot, Market(outlook, totals), own)

    def end(self, is_final: bool) -> None:
        """`is_final` says that the fleet will make no further round in this slot."""
        self.wants_round = not self.plan
        self.plan = self.draft

    def observe(self, utc_s: "int | None", now_ms: int) -> None:
        """Takes the device as it has been since the last call."""
        self._utc_s, self._now_ms = utc_s, now_ms
        slot = self.plan.slot_at(utc_s) if self.plan and utc_s is not None else KEPT_SLOTS
        # The clock of the plan's opener may be a little ahead.
        self.slot = max(0, slot) if -1 <= slot < KEPT_SLOTS else None

    def due_ms(self) -> int:
        """When its curve next changes by itself."""
        return NEVER

    def steer(self, curve: "Curve") -> "Curve":
        """The curve to bring to a dispatch, in place of the node's own."""
        raise NotImplementedError

    def _take(self, slot: int, market: Market, own: "Curve") -> None:
        raise NotImplementedError

    def _before(self, slot: int) -> int:
        """Which slot of `plan` is this one of `draft`, or -1."""
        plan, draft = self.plan, self.draft
        if not plan:
            return -1
        slot = plan.slot_at(draft.start_s + slot * draft.slot_s + draft.slot_s // 2)
        return slot if 0 <= slot < len(plan.powers) else -1

    def _planned(self, slot: int) -> int:
        slot = self._before(slot)
        return self.plan.powers[slot] if self.plan and slot >= 0 else 0
