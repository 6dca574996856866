"""Keeps what a device is told from moving faster than a rate.

`power` chases its target at that rate, however often the target moves, and that alone is the
guarantee. So that the fleet asks only for what can be delivered, the node also offers no more than
one period's travel either side of where `power` stood when the period began.
"""

from edagent.core.context import NEVER
from edagent.core.curve import Curve, clip
from edagent.device.shape import narrow


class Ramp:
    def __init__(self, ticks_per_minute: int, period_ms: int, power: int) -> None:
        self._ticks_per_minute = ticks_per_minute
        self._period_ms = period_ms
        self._step_ms = clip(period_ms // 10, 1, 1000)
        self._reach = self._travel(period_ms)
        self._moved_ms = self._centred_ms = 0
        self.jump(power)

    def jump(self, power: int) -> None:
        self.power = self._centre = power
        self.deadline_ms = NEVER

    def narrow(self, curve: Curve) -> Curve:
        return narrow(curve, self._centre - self._reach, self._centre + self._reach)

    def follow(self, target: int, now_ms: int) -> bool:
        """Moves `power`. True if the offer moved while it held the target back: dispatch again."""
        if self.deadline_ms == NEVER:
            if target == self.power:
                return False
            self._moved_ms = self._centred_ms = now_ms
        elif now_ms < self.deadline_ms:
            return False
        # Time that passed while the node was stalled must not be spent in one leap.
        step = self._travel(min(now_ms - self._moved_ms, self._period_ms))
        if step:
            self.power = clip(target, self.power - step, self.power + step)
            self._moved_ms = now_ms
        self.deadline_ms = now_ms + self._step_ms
        if now_ms - self._centred_ms < self._period_ms:
            return False
        gap = max(abs(target - self._centre), abs(target - self.power))
        self._centre, self._centred_ms = self.power, now_ms
        if target == self.power:
            self.deadline_ms = NEVER
        return gap >= self._reach

    def _travel(self, elapsed_ms: int) -> int:
        return self._ticks_per_minute * elapsed_ms // 60_000
