"""The node that takes up the balance: the grid, or the unit that forms the island.

It delivers whatever the others leave, so its meter's distance from its setpoint is the site's
error, and the next dispatch makes it up. That is a loop, and two things can upset it. If a move
takes longer to show than `settle`, it is made twice, and the site hunts: the node then waits ever
longer between corrections. A restless load swings too, but only a slow site comes to rest where the
last move sent it. If the meter has frozen, the move would be made for ever: after a few that change
no digit of the reading, the meter is not believed.
"""

from edagent.core.context import NEVER
from edagent.device.meter import AVERAGED, Meter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edagent.core.curve import Curve
    from edagent.core.dispatch import Outcome
    from edagent.device.device import Device

_UNSEEN_MOVES = 3
_RESTLESS = 3  # turns of the reading after one move, which that cannot have made
_SWINGS = 3  # turns of direction, each after a move that did not show in time
# In `settle`:
_MOST_PATIENCE = 9  # between corrections
_PAUSE = 3  # after a move that showed, which clears the count of swings
_BREACH = 3  # until it is reported
_HUNTING = 12  # for which that is reported
_MEMORY = 30  # of a swing


class Balance(Meter):
    """`role` is `grid`, `island`, or `standby` for a unit that takes over in an outage."""

    def __init__(self, device: "Device", settle_ms: int, now_ms: int, role: str) -> None:
        super().__init__(device, settle_ms, now_ms)
        self._role = role
        self._is_active = role != "standby"
        self._asked: Outcome | None = None
        self._hopeless: int | None = None  # a reading that the last dispatch could do nothing about
        self._frozen_at: int | None = None
        self._has_shown: bool | None = True  # the last move, in time; None until that is known
        self._has_missed = self._may_be_late = self._is_telling = False
        self._unseen = self._unseen_power = self._swings = self._last_move = self._peak = 0
        self._patience = 1
        self._turns = self._heading = self._turned_at = 0
        self._corrected_ms = self._hunts_ms = self._calm_ms = now_ms
        self._breached_ms = NEVER

    def obey(self, outcome: "Outcome | None", wanted: int, now_ms: int) -> "int | None":
        ask = super().obey(outcome, wanted, now_ms)
        if not self._is_active:
            return ask
        was_hopeless, self._hopeless = self._hopeless is not None, None
        if outcome and outcome.survey:
            move = self._device.agent.setpoint - outcome.survey[0]
            is_balanced = outcome.status == "balanced"
            if not is_balanced:
                self._hopeless = self._mean
            if 4 * abs(move) > self._noise and (is_balanced or not was_hopeless):
                self._move(now_ms)
            if is_balanced and abs(move) > self._noise and not self._is_open:
                # Solar's new limit may still be above the sun, and so change nothing.
                if outcome.price or move < 0:
                    self._frozen_at = self._device.delivered
                    self._unseen += 1
                    self._unseen_power += abs(move)
                if self._is_large(move):
                    self._count_swings(move, now_ms)
            if self._patience > 1 and self._moved_ms == now_ms >= self._calm_ms:
                self._calm_ms = now_ms + self._patience * self._settle_ms
        return None

    def note(self, change: int, is_order: bool, now_ms: int) -> None:
        if not self._is_active:
            super().note(change, is_order, now_ms)

    def _count_swings(self, move: int, now_ms: int) -> None:
        pause = _PAUSE if self._has_shown and self._is_telling else _MEMORY
        if now_ms - self._corrected_ms > pause * self._settle_ms:
            self._swings, self._has_missed = 0, False
        elif move * self._last_move < 0:
            self._swings = self._swings + 1 if self._has_missed else 0
            self._has_missed = False
        if self._swings >= _SWINGS:
            if self._patience == _MOST_PATIENCE:
                self._hunts_ms = now_ms + _MEMORY * self._settle_ms
            self._patience, self._swings = min(3 * self._patience, _MOST_PATIENCE), 1
        # The move before, arriving late, would pass for one that is like it.
        self._is_telling = 2 * abs(move - self._last_move) > abs(move)
        self._last_move, self._corrected_ms, self._has_shown = move, now_ms, None
        self._turns = 0

    def _watch(self, curve: "Curve", now_ms: int) -> "Curve":
        device = self._device
        self._peak = max(self._peak, abs(self._mean))
        heard = device.agent.heard
        is_open = self._role == "grid" and not (curve.minimum or curve.maximum)
        is_active = self._role != "standby" or bool(heard and heard.islanded)
        if (is_open, is_active) != (self._is_open, self._is_active):
            self._is_open, self._is_active, device.urgent = is_open, is_active, True
            self._forget()
            self._disturb(self._settle_ms // 2, now_ms)
            self._moved_ms = now_ms  # what the meter has read so far is of another site
        self._check_meter(now_ms)
        self._check_limits(curve, now_ms)
        self._check_swings(now_ms)
        return curve if is_active else super()._watch(curve, now_ms)

    def _check_meter(self, now_ms: int) -> None:
        device = self._device
        if device.delivered != self._frozen_at or not self._is_active:
            self._unseen = self._unseen_power = 0
        is_frozen = self._unseen >= _UNSEEN_MOVES and 10 * self._unseen_power > self._size()
        is_frozen = is_frozen and self._has_seen_move(now_ms)
        device.report("meter", is_frozen and "the meter has frozen, or no device obeys")
        # An open connection may have no power for its meter, and has nothing to measure.
        has_reading = self._is_fresh() if self._is_open else device.delivered is not None
        sighted = self._is_active and has_reading and not is_frozen
        if sighted != self._sighted:
            self._sighted, device.urgent = sighted, True
        self._blind = self._is_active and not sighted and not self._is_open

    def _check_limits(self, curve: "Curve", now_ms: int) -> None:
        is_beyond = self._sighted and abs(self._mean - curve.limit(self._mean)) > self._tolerance()
        self._breached_ms = min(self._breached_ms, now_ms) if is_beyond else NEVER
        is_lasting = now_ms - self._breached_ms > _BREACH * self._settle_ms
        self._device.report("limit", is_lasting and "the meter reads beyond the node's limits")

    def _check_swings(self, now_ms: int) -> None:
        device, settle_ms = self._device, self._settle_ms
        has_shown = 3 * abs(self._mean - device.agent.setpoint) < abs(self._last_move)
        if self._has_shown is None and self._has_seen_move(now_ms):
            self._has_shown = has_shown
            self._has_missed = self._has_missed or not has_shown
            self._may_be_late = self._patience > 1 and not has_shown
            if has_shown and self._is_telling:
                self._patience = self._patience // 3 or 1
        elif self._may_be_late and now_ms - self._corrected_ms > (self._patience + 3) * settle_ms:
            self._may_be_late = False
            if has_shown:  # late, and the site has been still since
                self._hunts_ms = now_ms + _HUNTING * settle_ms
        change = self._mean - self._turned_at
        if self._is_large(change):
            self._turns += change * self._heading < 0
            self._heading, self._turned_at = change, self._mean
        if self._turns >= _RESTLESS:
            self._patience, self._swings, self._may_be_late = 1, 0, False
        advice = ": if devices or meters are slow, raise timing.settle"
        # Once it is known, it stands for as long as only waiting keeps the site calm.
        hunts = now_ms < self._hunts_ms or (self._patience > 1 and "hunting" in device.problems)
        device.report("hunting", hunts and "the fleet is hunting" + advice)
        if self._patience > 1:
            device.notices["swings"] = "the site swings" + advice
        else:
            device.notices.pop("swings", None)

    def _is_large(self, change: int) -> bool:
        return abs(change) > self._noise + self._size() // 25

    def _size(self) -> int:
        """A grid's limits may be nominal, and far beyond anything that the site can do."""
        return min(self._rating, 4 * self._peak) if self._role == "grid" else self._rating

    def _is_unsettled(self, now_ms: int) -> bool:
        """A meter that is slower than `settle` holds up its own corrections, and no more."""
        needs_reading = self._sighted and not self._is_fresh()
        until_ms = self._moved_ms + 2 * self._settle_ms if needs_reading else 0
        if self._settled_ms <= now_ms < until_ms:
            self.deadline_ms = until_ms
        return now_ms < max(self._settled_ms, until_ms)

    def _has_seen_move(self, now_ms: int) -> bool:
        return now_ms >= self._settled_ms and self._is_fresh()

    def _count(self, now_ms: int) -> int:
        if not self._is_active:
            return super()._count(now_ms)
        setpoint = self._device.agent.setpoint
        is_calming = self._patience > 1 and now_ms < self._calm_ms
        if is_calming:
            self.deadline_ms = min(self.deadline_ms, self._calm_ms)
        if is_calming or not (self._sighted and self._is_fresh()):
            self._was_steady = False
            return setpoint
        error = self._mean - setpoint
        # The mean of a few readings is hardly better than one, and must not undo the last move.
        is_wrong = abs(error) > self._noise // (2 if self._averaged == AVERAGED else 1)
        if now_ms < self._settled_ms:
            self._was_steady = False
        elif is_wrong if self._hopeless is None else abs(self._mean - self._hopeless) > self._noise:
            self._correct(now_ms)
        else:
            self._was_steady = True
        return setpoint + (error if is_wrong else 0)

    def _correct(self, now_ms: int) -> None:
        """Asks for a dispatch, unless the last one waits for another node, which will ask."""
        agent = self._device.agent
        if self._was_steady and self._disturb(self._settle_ms // 2, now_ms):
            self.deadline_ms = self._settled_ms
        elif agent.heard is agent.applied is not self._asked:
            self._asked, self._device.urgent = agent.applied, True
