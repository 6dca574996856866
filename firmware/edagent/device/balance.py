"""The node that takes up the balance: the grid, or the unit that forms the island.

It delivers whatever the others leave, so its meter's distance from its setpoint is the site's
error, and the next dispatch makes it up. That is a loop, and two things can upset it. If a move
takes longer to show than `settle`, it is made twice, and the site hunts: the error is then taken in
ever smaller parts. If the meter has frozen, the move would be made for ever: after a few that
change no digit of the reading, the meter is not believed.
"""

from edagent.core.context import NEVER
from edagent.device.meter import Meter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edagent.core.curve import Curve
    from edagent.core.dispatch import Outcome
    from edagent.device.device import Device

_UNSEEN_MOVES = 3
_SWINGS = 3  # back and forth, with hardly a pause
_SMALLEST_PART = 8
# In `settle`:
_PAUSE, _BREACH, _RECENT, _CALM_FOR = 3, 3, 12, 30


class Balance(Meter):
    """A unit that is a `standby` takes this part only while the site's grid is open."""

    def __init__(self, device: "Device", settle_ms: int, now_ms: int, role: str) -> None:
        super().__init__(device, settle_ms, now_ms)
        self._role = role
        self._is_active = role != "standby"
        self._asked: Outcome | None = None
        self._hopeless: int | None = None  # a reading that the last dispatch could do nothing about
        self._frozen_at: int | None = None
        self._unseen = self._unseen_power = self._swings = self._last_move = 0
        self._parts = 1
        self._corrected_ms = self._swung_ms = self._calmed_ms = now_ms
        self._breached_ms = NEVER

    def obey(self, outcome: "Outcome | None", wanted: int, now_ms: int) -> "int | None":
        ask = super().obey(outcome, wanted, now_ms)
        if not self._is_active:
            return ask
        was_hopeless, self._hopeless = self._hopeless is not None, None
        if outcome and outcome.survey:
            move = self._device.agent.setpoint - outcome.survey[0]
            if outcome.status != "balanced":
                self._hopeless = self._mean
            is_move = 4 * self._parts * abs(move) > self._noise
            if is_move and not (was_hopeless and self._hopeless is not None):
                self._move(now_ms)
                if self._hopeless is None and abs(move) > self._noise:
                    self._note_move(move, outcome.price == 0 and move > 0, now_ms)
        return None

    def note(self, change: int, is_order: bool, now_ms: int) -> None:
        if not self._is_active:
            super().note(change, is_order, now_ms)

    def _note_move(self, move: int, is_curtailing: bool, now_ms: int) -> None:
        """`move` is the change that this meter should now show."""
        if not is_curtailing:  # a lower limit may still be above the sun, and so change nothing
            self._frozen_at = self._device.delivered
            self._unseen += 1
            self._unseen_power += abs(move)
        if abs(move) <= self._noise + self._rating // 25:
            return
        if now_ms - self._corrected_ms > _PAUSE * self._settle_ms:
            self._swings = 0
        elif move * self._last_move < 0:
            self._swings, self._swung_ms = self._swings + 1, now_ms
        if self._swings >= _SWINGS:
            self._parts = min(2 * self._parts, _SMALLEST_PART)
            self._swings, self._calmed_ms = 0, now_ms
        self._last_move, self._corrected_ms = move, now_ms

    def _watch(self, curve: "Curve", now_ms: int) -> "Curve":
        device = self._device
        heard = device.agent.heard
        is_open = self._role == "grid" and not (curve.minimum or curve.maximum)
        is_active = self._role != "standby" or bool(heard and heard.islanded)
        if (is_open, is_active) != (self._is_open, self._is_active):
            self._is_open, self._is_active, device.urgent = is_open, is_active, True
            self._forget()
            self._disturb(self._settle_ms // 2, now_ms)
        self._check_meter(now_ms)
        self._check_limits(curve, now_ms)
        self._check_swings(now_ms)
        return curve if is_active else super()._watch(curve, now_ms)

    def _check_meter(self, now_ms: int) -> None:
        device = self._device
        if device.delivered != self._frozen_at or not self._is_active:
            self._unseen = self._unseen_power = 0
        is_frozen = self._unseen >= _UNSEEN_MOVES and 10 * self._unseen_power > self._rating
        is_frozen = is_frozen and not self._is_unsettled(now_ms)
        words = "the meter shows none of the fleet's moves: it has frozen, or no device obeys"
        device.report("meter", is_frozen and words)
        sighted = self._is_active and device.delivered is not None and not is_frozen
        if sighted != self._sighted:
            self._sighted, device.urgent = sighted, True
        # An open connection may have no power for its meter, and has nothing to measure.
        self._blind = self._is_active and not sighted and not self._is_open

    def _check_limits(self, curve: "Curve", now_ms: int) -> None:
        is_beyond = self._sighted and abs(self._mean - curve.limit(self._mean)) > self._tolerance()
        self._breached_ms = min(self._breached_ms, now_ms) if is_beyond else NEVER
        is_lasting = now_ms - self._breached_ms > _BREACH * self._settle_ms
        self._device.report("limit", is_lasting and "the meter reads beyond the node's limits")

    def _check_swings(self, now_ms: int) -> None:
        if self._parts > 1 and now_ms - self._calmed_ms > _CALM_FOR * self._settle_ms:
            self._parts, self._calmed_ms = self._parts // 2, now_ms
        is_hunting = self._parts > 1 and now_ms - self._swung_ms < _RECENT * self._settle_ms
        words = "the fleet is hunting: if devices or meters are slow, raise timing.settle"
        self._device.report("hunting", is_hunting and words, is_notice=self._parts <= 2)

    def _is_unsettled(self, now_ms: int) -> bool:
        awaits_reading = self._is_active and self._device.delivered is not None
        return now_ms < self._settled_ms or (awaits_reading and not self._is_fresh())

    def _count(self, now_ms: int) -> int:
        if not self._is_active:
            return super()._count(now_ms)
        setpoint = self._device.agent.setpoint
        if not self._sighted:
            return setpoint
        error = self._mean - setpoint
        is_wrong = 2 * abs(error) > self._noise
        if self._is_unsettled(now_ms):
            self._was_steady = False
        elif is_wrong if self._hopeless is None else abs(self._mean - self._hopeless) > self._noise:
            self._correct(now_ms)
        else:
            self._was_steady = True
        return setpoint + (error // self._parts if is_wrong else 0)

    def _correct(self, now_ms: int) -> None:
        """Asks for a dispatch, unless the last one waits for another node, which will ask."""
        agent = self._device.agent
        if self._was_steady and self._disturb(self._settle_ms // 2, now_ms):
            self.deadline_ms = self._settled_ms
        elif agent.heard is agent.applied is not self._asked:
            self._asked, self._device.urgent = agent.applied, True
