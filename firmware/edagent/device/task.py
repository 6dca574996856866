"""An amount of energy to be taken between two times of each day.

In a plan it is a store that only charges, and whose missing energy is worth the most that it will
pay. With no plan it runs at once. Plan or none, it runs when only its full power can still finish.

Energy is in power ticks times milliseconds.
"""

from edagent.core.curve import POWER_TICKS, Curve
from edagent.core.outlook import PLAN_PRICE
from edagent.device.role import HOUR_S, KEPT_SLOTS, Role
from edagent.device.shape import VALUE_TICKS, flat, narrow
from edagent.device.worth import WHOLE, Worth, offer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from edagent.core.market import Market
    from edagent.device.calendar import Calendar
    from edagent.device.device import Device
    from edagent.device.role import Draft
    from edagent.device.worth import Stairs
    from edagent.memory import Memory

_FORMAT = 1
_OFF = flat(0)
_DAY_S = 24 * HOUR_S
_HOUR_MS = 1000 * HOUR_S
_DATE_WAIT_MS = 60_000  # after a start, before it runs with no date
_PLAN_WAIT_MS = 90_000  # news waits up to a minute for its plan
_SAVES = 8  # in the course of one day's energy
_LAXITY_S = 900  # with no plan, its bid falls for each of these that it has to spare
_RUN_S = 3600  # the least that a switched task likes to run
_HABIT = 32  # it pays this part more to keep running, so that no tie stops and starts it
_CROWD = 4  # with less than this part of the stores' power, it is one of a crowd
_NEWS = 20  # a change of more than this part of the energy calls for a new plan
_WAITING, _UNPLANNED = "waits for a plan", "no plan, so at once"


class _Window:
    """One day's task, within a plan. `need` is in ticks held for a slot."""

    def __init__(self, day: int, start_s: int, end_s: int, need: int, worth: Worth) -> None:
        self.day, self.start_s, self.end_s, self.need, self.worth = day, start_s, end_s, need, worth
        self.free: dict[int, int] = {}  # in each slot, the power that the fleet can spare


class Task(Role):
    """`left` is what it has yet to take by `end_s`. Days are counted from 1970 by their `from`."""

    _terms: object = None
    _turn: object = None
    _is_short = False
    _time_s = _slack_s = _stair = _patience_ms = 0

    def __init__(
        self,
        device: "Device",
        spec: "dict[str, Any]",
        calendar: "Calendar",
        memory: "Memory",
        now_ms: int,
    ) -> None:
        super().__init__(device, spec)
        self._calendar = calendar
        self._memory = memory
        self._energy: int = spec["energy"] * _HOUR_MS
        self._started_ms = self._now_ms = now_ms
        self._day: int | None = None  # negative with no date
        self._reading: int | None = None
        self.left = self._saved = self._expected = self.end_s = self._next_s = 0

    def observe(self, utc_s: "int | None", now_ms: int) -> None:
        taken = self._power() * (now_ms - self._now_ms)
        self.left, self._expected = max(0, self.left - taken), max(0, self._expected - taken)
        super().observe(utc_s, now_ms)
        if self.left < self._saved - self._energy // _SAVES or (self._saved and not self.left):
            self._saved = self.left
            self._memory.save("task", [_FORMAT, self._day, self.left // _HOUR_MS])
        if utc_s is None:
            # Its days then count from its start, and each is open throughout.
            self._time_s = (now_ms - self._started_ms - _DATE_WAIT_MS) // 1000
            day = self._time_s // _DAY_S
            self._enter(None if day < 0 else -1 - day, (day + 1) * _DAY_S, (day + 1) * _DAY_S)
        else:
            self._time_s = utc_s
            day = (self._calendar.local_s(utc_s) - self.spec["from"]) // _DAY_S
            if day != self._day:
                self._enter(day, self._times(day)[1], self._times(day + 1)[0])

    def steer(self, curve: Curve) -> Curve:
        self._read()
        device, most = self.device, -curve.minimum
        open_s = self.end_s - self._time_s
        if open_s > 0 and abs(self._pending() - self._expected) > self._energy // _NEWS:
            self._expected, self.has_news = self._pending(), True
        slack_s = open_s - self.left // (1000 * most or 1)
        is_wanted = bool(open_s > 0 and most and self._pending())
        is_late = is_wanted and (slack_s < 0 or self._is_short)
        device.report("task", is_late and "the task cannot finish in time")
        self._slack_s = slack_s = slack_s - self.spec["spare_s"] if is_wanted else 0
        self._stair = 0
        plan = self.plan
        kept = plan and plan.notes.get(-1 if self.slot is None else self.slot)
        if not is_wanted:
            switch = device.switch
            is_bound = switch and switch.on and self._now_ms < switch.free_ms and self._is_plugged()
            worth, curve = 0, flat(curve.maximum) if is_bound else _OFF
            device.reason = "nothing to do now" if self._is_plugged() else "not plugged in"
        elif plan and kept and kept[0] == self._day and slack_s > 0:
            worth, curve = self._follow(plan, kept[1], curve)
            device.reason = ""
        elif slack_s > 0 and self._awaits_plan() and not device.command:
            worth, curve, device.reason = 0, _OFF, _WAITING
        else:
            # Of several that cannot all run, the one with the least time to spare goes first.
            worth = self.spec["worth"] * PLAN_PRICE
            worth -= worth * max(0, slack_s // _LAXITY_S) // 256
            curve = narrow(Curve([(worth, -most), (worth + 1, 0)]), -most, curve.maximum)
            device.reason = _UNPLANNED if slack_s > 0 else "must finish in time"
        if device.switch:  # it takes all of its minimum, while its next kWh is worth that
            habit = abs(worth) // _HABIT if device.switch.on else 0
            device.switch.premium = (worth + habit) * curve.maximum
        turn = (device.reason, device.switch and worth)
        if turn != self._turn:
            self._turn, device.urgent = turn, True
        return curve

    def due_ms(self) -> int:
        """It finishes, or reaches the end of a stair, of its slack, or of its window."""
        time_s, power, most = self._time_s, self._power(), -self.device.curve.minimum
        due_s = self.end_s if time_s < self.end_s else self._next_s
        waits_ms = [1000 * max(1, due_s - time_s)]
        if power and self.left:
            waits_ms.append(min(self.left, self._stair or self.left) // power + 1)
        if self.device.reason == _WAITING:
            waits_ms.append(self._patience_ms - self._now_ms)
        if self._slack_s > 0 and power < most:
            waits_ms.append(1000 * self._slack_s * most // (most - power))
        return self._now_ms + min(waits_ms)

    def begin(self, draft: "Draft", utc_s: int) -> bool:
        spec, slot_s = self.spec, draft.slot_s
        self.rating = most = spec["most"]
        horizon_s = draft.start_s + len(draft.powers) * slot_s
        self._windows: list[_Window] = []
        self._expected = self._pending()
        if self._day is None or self._day < 0:
            return False
        for day in range(self._day, self._day + 2 + (horizon_s - utc_s) // _DAY_S):
            start_s, end_s = self._times(day)
            start_s, end_s = max(start_s, utc_s), end_s - spec["spare_s"]
            need = (self._energy if day > self._day else self._expected) // (1000 * slot_s)
            if need and start_s < min(end_s, horizon_s):
                later = min(need, most * max(0, end_s - horizon_s) // slot_s)
                stairs = [(spec["worth"], need - later), (spec["later"], later)]
                self._windows.append(_Window(day, start_s, end_s, need, Worth(WHOLE, 0, stairs)))
        self._is_in_crowd = False
        self._most_now = -self.device.curve.minimum
        return super().begin(draft, utc_s)

    def offer(self, slot: int, own: Curve) -> Curve:
        return _OFF

    def extras(self, slot: int) -> "tuple[int, int, int]":
        most = sum(self._reach(window, slot) for window in self._windows)
        return max(-most, self._planned(slot)), most, 0

    def end(self, is_final: bool) -> None:
        draft = self.draft
        is_short = is_crowded = False
        for window in self._windows:
            powers = window.worth.forwards(0)[0]
            served = 0
            for slot, power in zip(sorted(window.free), powers):
                draft.powers[slot] += power
                served += min(-power, window.free[slot])
            is_crowded = is_crowded or -sum(powers) - served > window.need // 100
            is_whole = window.end_s <= draft.start_s + len(draft.powers) * draft.slot_s
            if window.day == self._day and is_whole:
                # The time that it keeps in hand can make up a little.
                in_hand = self.rating * self.spec["spare_s"] // draft.slot_s
                is_short = window.need - served > window.need // 50 + in_hand
        self._windows = []
        self._is_short = is_short and (is_final or not is_crowded or self._is_short)
        # In a crowd, shares change hands a little at each round.
        moved = sum(abs(power - self._planned(slot)) for slot, power in enumerate(draft.powers))
        is_moving = self._is_in_crowd and moved > -sum(draft.powers) // _NEWS
        super().end(is_final)
        self.wants_round = self.wants_round or ((is_crowded or is_moving) and not self._is_short)

    def _take(self, slot: int, market: "Market", own: Curve) -> None:
        planned, most, _ = self.extras(slot)
        if market.charge > _CROWD * most:
            self._is_in_crowd = market.crowd() or self._is_in_crowd
        trades = market.trades(planned, most, 0)
        crowded = trades[0][1] if trades[0][0] == market.shortage else 0
        for window in reversed(self._windows):
            reach = self._reach(window, slot)
            if reach:
                if slot < KEPT_SLOTS:
                    self.draft.notes[slot] = (window.day, window.worth.stairs)
                window.free[slot] = (most - crowded) * reach // most
                share = [(price, width * reach // most) for price, width in trades]
                window.worth.step_back(share, sum(width for _, width in share), slot)

    def _reach(self, window: _Window, slot: int) -> int:
        """The most that it can take in a slot, as a mean over all of the slot."""
        draft = self.draft
        start_s = draft.start_s + slot * draft.slot_s
        open_s = min(window.end_s, start_s + draft.slot_s) - max(window.start_s, start_s)
        most = self._most_now if window.day == self._day else self.rating
        return most * max(0, open_s) // draft.slot_s

    def _awaits_plan(self) -> bool:
        """In a fleet that plans, a start would be wasted if a plan is about to stop it."""
        if self.device.reason not in (_WAITING, _UNPLANNED):
            self._patience_ms, self.has_news = self._now_ms + _PLAN_WAIT_MS, True
        return "slots" in self.spec and self._now_ms < self._patience_ms

    def _follow(self, plan: "Draft", stairs: "Stairs", own: Curve) -> "tuple[int, Curve]":
        """The worth of its next kWh, and its curve."""
        per_slot = 1000 * plan.slot_s
        size = sum(amount for _, amount in stairs)
        level = size - self.left // per_slot
        # A plan may ask for a little in every slot, and a switch must not follow that. So it starts
        # only if half a run is wanted, and goes on for half a run more, though not at any price.
        lead = -own.maximum * _RUN_S // (2 * plan.slot_s)
        is_on = self.device.switch and self.device.switch.on
        at, top = 0, stairs[0][1]
        while at + 1 < len(stairs):
            is_dear = stairs[at][0] > self.spec["worth"] // 8
            ahead = level + (0 if is_dear else -lead if is_on else lead)
            if ahead < top:
                self._stair = (top - ahead + 1) * per_slot if lead else 0
                break
            at += 1
            top += stairs[at][1]
        left_s = min(plan.left_s(self._time_s), self.end_s - self._time_s)
        terms = (stairs, at, left_s, own, self._reading)
        if terms != self._terms:
            self._terms = terms
            part = max(1, left_s * WHOLE // plan.slot_s)
            whole = offer(WHOLE, 0, stairs, level, part, Curve([(0, own.minimum), (1, 0)]))
            self._curve = narrow(whole, own.minimum, own.maximum)
        return stairs[at][0] * PLAN_PRICE, self._curve

    def _power(self) -> int:
        """What it takes. A meter's noise does not count while it is off."""
        command, delivered = self.device.command, self.device.delivered
        return max(0, -(delivered if command and delivered is not None else command))

    def _enter(self, day: "int | None", end_s: int, next_s: int) -> None:
        if day == self._day and day is not None:
            return
        left = 0 if day is None else self._energy
        stored = self._memory.values.get("task")
        if isinstance(stored, list) and stored[:2] == [_FORMAT, day] and len(stored) == 3:
            left = min(left, max(0, stored[2]) * _HOUR_MS) if isinstance(stored[2], int) else left
        if day is not None and self._day is not None and self._day < 0 <= day:
            left = min(left, self.left)  # what it took before it had the date counts
        self._day, self.end_s, self._next_s = day, end_s, next_s
        self.left = self._saved = self._expected = left
        self._reading, self._is_short = None, False

    def _read(self) -> None:
        """A reading of what remains replaces the count, which goes on from there."""
        source = self.device.inputs.get("remaining")
        reading = source.value if source else None
        if reading != self._reading or (reading and not self.left):
            self._reading = reading
            if reading is not None and self._day is not None:
                self.left = reading * POWER_TICKS // VALUE_TICKS * _HOUR_MS
                self._saved = 0  # the reading outlives a restart

    def _is_plugged(self) -> bool:
        device = self.device
        return bool(device.live.get("plugged", device.spec["values"].get("plugged", 1)))

    def _pending(self) -> int:
        return self.left if self._is_plugged() and not self.device.is_fixed else 0

    def _times(self, day: int) -> "tuple[int, int]":
        start_s = day * _DAY_S + self.spec["from"]
        to_utc_s = self._calendar.to_utc_s
        return to_utc_s(start_s), to_utc_s(start_s + self.spec["span_s"])
