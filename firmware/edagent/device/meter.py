"""A node with a meter: what its device delivers, beside what it was told.

A device that has settled short of its command, or beyond it, offers only what it delivers. While
the price calls for more, it is asked for a little more, and it is taken back as soon as it gives
that. The bound is kept until then, or a unit that shares the margin would be tried again and again.
One that moves with its command and still misses it is not bound: it or its meter is a little off.
"""

from edagent.core.curve import POWER_LIMIT, POWER_TICKS, clip
from edagent.core.dispatch import share
from edagent.device.loop import Loop
from edagent.device.shape import VALUE_TICKS, narrow

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edagent.core.curve import Curve
    from edagent.core.dispatch import Outcome
    from edagent.device.device import Device

_PER_TICK = VALUE_TICKS // POWER_TICKS
AVERAGED = 8  # readings in the mean, at most
_NOISE_SAMPLES = 15
_TOO_LATE = 7  # a late move counts two, and one in time takes one off
_PROBE = 3  # times the tolerance


class Meter(Loop):
    """`_mean` is the reading with its noise smoothed. A change beyond `_noise` is taken whole."""

    def __init__(self, device: "Device", settle_ms: int, now_ms: int) -> None:
        super().__init__(device, settle_ms, now_ms)
        self._source = device.inputs["meter"]
        self._taken_ms = self._mean = self._averaged = self._lateness = self._late_ms = 0
        self._longest_ms = 8 * settle_ms  # that the fleet is made to wait for a slow device
        self._changes: list[int] = []
        self._bias = 0  # by which it has been seen to miss a command that it follows
        self._doubted: int | None = None  # a reading that may have frozen
        self._judged = (0, 0)  # the last command, and what it brought
        self._forget()

    def narrow(self, curve: "Curve", now_ms: int) -> "Curve":
        super().narrow(curve, now_ms)
        self._curve = curve
        self._read()
        self._offer = self._watch(curve, now_ms)
        return self._offer

    def obey(self, outcome: "Outcome | None", wanted: int, now_ms: int) -> "int | None":
        super().obey(outcome, wanted, now_ms)
        # By the price, since the bounds have moved with every reading since the setpoint was made.
        offer = self._offer
        power = share(offer, *outcome.bracket) if outcome else offer.limit(wanted)
        bound = clip(wanted, self._low, self._high)
        if outcome and outcome.imbalance * bound > 0 and self._is_stuck:
            # It adds to a breach, and may be stuck only on its meter: rest it until that moves.
            self._doubted = self._device.delivered
        if self._doubted is not None:
            return 0
        if wanted == bound or power != (offer.maximum if wanted > bound else offer.minimum):
            return None
        probe = _PROBE * self._tolerance()
        return clip(wanted, bound - probe, bound + probe)

    def _read(self) -> None:
        device, source = self._device, self._source
        last, last_ms = device.delivered, self._taken_ms
        reading = device.delivered = None if source.value is None else source.value // _PER_TICK
        if reading != self._doubted:
            self._doubted = None
        if reading is None or (reading == last and source.taken_ms == last_ms):
            return
        self._taken_ms = source.taken_ms
        if last is not None and source.taken_ms - last_ms <= self._settle_ms:
            # A reading that is near neither the last one nor the command is a change, or noise.
            # Changes are rare, so the median is noise.
            change = min(abs(reading - last), abs(reading - device.command))
            self._changes = self._changes[1 - _NOISE_SAMPLES :] + [change]
        usual = sorted(self._changes + [0])[len(self._changes) // 2]
        deadband = source.config.get("deadband", 0) // _PER_TICK
        learnt = min(5 * usual, self._rating // 20 or 5 * usual)
        self._noise = max(deadband, learnt, self._size() // 10_000)
        if last is None or not usual or abs(reading - self._mean) > self._noise:
            self._mean, self._averaged = reading, 0
        self._averaged = min(self._averaged + 1, AVERAGED)
        is_still = last_ms >= self._moved_ms + self._settle_ms
        self._mean += (reading - self._mean) // (self._averaged if is_still else 2)

    def _is_fresh(self) -> bool:
        """Whether there is a reading, and it came well after the last move.

        A meter that may be silent for far longer than it takes to report does so only on a change.
        """
        is_late = self._taken_ms >= self._moved_ms + self._settle_ms // 4 or (
            self._source.config.get("max_age_ms", 0) > (120_000 if self._changes else 900_000)
            and not self._is_open
        )
        return is_late and self._device.delivered is not None

    def _size(self) -> int:
        """The power beside which an error is small or large."""
        return self._rating

    def _tolerance(self, power: int = 0) -> int:
        return self._noise + self._bias + max(self._size() // 50, abs(power) // 20)

    def _forget(self) -> None:
        self._low, self._high = -POWER_LIMIT, POWER_LIMIT
        self._was_steady = self._has_judged = self._is_stuck = self.is_failing = False
        self._device.report("delivery", False)

    def _watch(self, curve: "Curve", now_ms: int) -> "Curve":
        device = self._device
        if device.delivered is None:
            self._forget()
        elif now_ms < self._moved_ms + self._settle_ms or not device.is_steady:
            self._was_steady = False
        elif self._is_fresh() and self._rating:
            self._judge(device.command, self._mean, now_ms)
        slack = self._tolerance()
        self.is_failing = self._high < curve.minimum - slack or self._low > curve.maximum + slack
        return narrow(curve, self._low, self._high)

    def _judge(self, command: int, delivered: int, now_ms: int) -> None:
        device = self._device
        # Solar that is not limited has no command for its meter to disagree with.
        slack = self._tolerance(0 if device.rated and command == self._rating else command)
        was_bound = not self._low - slack <= command <= self._high + slack
        (last_command, last), self._judged = self._judged, (command, delivered)
        move, miss = abs(command - last_command), delivered - command
        last_miss = last - last_command
        if min(move, abs(miss), abs(last_miss)) > slack and 3 * abs(miss - last_miss) < move:
            self._bias = min(max(self._bias, abs(miss)), self._rating // 8)
            was_bound, slack = True, self._tolerance(command)
        is_bound = abs(miss) > slack
        is_still = is_bound and abs(delivered - last) <= self._noise and not any(self._changes[-2:])
        self._is_stuck = is_still and (self._is_stuck or move > slack)
        is_echo = bool(last_command) and abs(delivered - last_command) <= self._noise < move
        if not self._was_steady and (is_echo or not (device.rated and miss < 0)):
            is_known = min(abs(delivered - self._low), abs(delivered - self._high)) <= slack
            self._time(is_bound and (is_echo or not is_known), now_ms)
        if device.rated and not self._has_judged:
            self._high = delivered  # nobody may count on sun that has not been seen
        if is_bound:
            self._low = delivered if delivered > command else min(self._low, delivered)
            self._high = delivered if delivered < command else max(self._high, delivered)
            # The setpoint is about to follow the bound, and the command must not follow it there.
            device.ask = command
        elif was_bound:
            self._low, self._high = -POWER_LIMIT, POWER_LIMIT
        if is_bound != was_bound:
            device.urgent = True
            if self._was_steady:
                self._disturb(self._settle_ms // 2, now_ms)
        self._was_steady = self._has_judged = True
        is_fault = is_bound and (delivered > command or not device.rated)  # a cloud is none
        device.report("delivery", is_fault and "the device does not deliver what it is told")

    def _time(self, is_late: bool, now_ms: int) -> None:
        """A device that move after move is found somewhere new on its way is slow, not short."""
        if not is_late:
            self._lateness = max(0, self._lateness - 1)
            return
        is_recent = now_ms - self._late_ms < 10 * self._settle_ms
        self._lateness, self._late_ms = self._lateness * is_recent + 2, now_ms
        if self._lateness >= _TOO_LATE:
            self._lateness, self._settle_ms = 0, min(2 * self._settle_ms, self._longest_ms)
            self._device.notices["hunting"] = "the device is slow, and hunts: raise timing.settle"

    def _count(self, now_ms: int) -> int:
        device = self._device
        switch = device.switch
        if switch and (self.is_failing or switch.starting or not switch.on):
            return 0
        if device.ramp and not device.is_steady and device.delivered is not None:
            return self._mean
        return self._curve.limit(clip(device.command, self._low, self._high))
