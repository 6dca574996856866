"""A unit that is off, or runs between its minimum and its maximum.

The fleet makes the choice, whenever the unit's minimum times leave it one. A unit that has no
dispatch runs only if its fallback says so. Whether it is busy is remembered, so that a restart,
which stops it, does not cut its time off short.
"""

from edagent.core.choice import Choice, cost
from edagent.core.context import NEVER
from edagent.core.curve import Curve
from edagent.device.shape import flat

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from edagent.device.device import Device
    from edagent.memory import Memory

_OFF = flat(0)
_SOON = 100  # times `settle`


class Switch:
    """`on` is what the unit is told. It is `starting` until it can be counted on.

    `premium` is what running at the minimum costs an hour, and `start_premium` what a start adds.
    """

    def __init__(
        self,
        device: "Device",
        site: "dict[str, Any]",
        memory: "Memory",
        now_ms: int,
        before: "Switch | None",
    ) -> None:
        self._spec = spec = device.spec["switch"]
        self.on = self.starting = self.is_free = False
        self.premium: int = spec["premium"]
        self.start_premium: int = spec.get("start", 0)
        self.deadline_ms = NEVER
        self._device = device
        self._site = site
        self._memory = memory
        self._feeds: bool = not spec.get("consumes")  # so running is the high side
        self._ready_ms = self.free_ms = now_ms
        if before:
            self.on, self._ready_ms, self.free_ms = before.on, before._ready_ms, before.free_ms
        elif memory.values.get("switch"):
            self.free_ms += spec.get("min_off_ms", 0)
        self._is_wary, self._wary_ms = False, now_ms
        self._offer = self._choice = _OFF
        self._terms: object = None

    def poll(self, own: Curve, is_order: bool, now_ms: int) -> None:
        """Starts or stops the unit. Only its limits and its owner outrank its minimum times."""
        device, spec = self._device, self._spec
        is_out = not (own.minimum or own.maximum)
        on = self._wish(is_order) and not is_out
        if on != self.on and (now_ms >= self.free_ms or is_out or device.held is not None):
            self.on = on
            # With the load at the edge of what the others can give, a meter's noise would start
            # and stop an engine for ever. One that comes straight back stops only with a margin.
            self._is_wary = on and now_ms < self._wary_ms
            self._wary_ms = now_ms + _SOON * self._site.get("settle_ms", 0)
            self._ready_ms = now_ms + (spec.get("start_ms", 0) if on else 0)
            self.free_ms = self._ready_ms + spec.get("min_on_ms" if on else "min_off_ms", 0)
        starting, is_free = self.on and now_ms < self._ready_ms, now_ms >= self.free_ms
        if is_free > self.is_free or starting < self.starting:
            device.urgent = True
        self.starting, self.is_free = starting, is_free
        self.deadline_ms = self._ready_ms if starting else NEVER if is_free else self.free_ms
        is_busy = "min_off_ms" in spec and (self.on or not is_free)
        if is_busy != bool(self._memory.values.get("switch")):
            self._memory.save("switch", is_busy or None)

    def offer(self, own: Curve, running: Curve) -> Curve:
        """`running` is the part of its `own` curve that the unit can reach now.

        The result is the same object for as long as nothing changes.
        """
        is_failing = self._is_failing()
        if is_failing:
            running = own
        may_choose = self.is_free and not self._device.is_fixed and bool(own.minimum or own.maximum)
        premium = self.premium + (0 if self.on else self.start_premium)
        state = (self.on, self.starting, may_choose, is_failing)
        terms = (running.points, own.points, premium, state)
        if terms != self._terms:
            self._terms = terms
            self._offer = running if self.on else _OFF
            if may_choose or self.starting:
                premium += cost(own, running.limit(0))
                self._offer = self._choice = self._choose(running, premium)
        return _OFF if is_failing else self._offer

    def _is_failing(self) -> bool:
        loop = self._device.loop
        return bool(loop and loop.is_failing)

    def _wish(self, is_order: bool) -> bool:
        device = self._device
        outcome = device.agent.applied
        if device.is_fixed or not outcome:
            return device.is_fixed or bool(device.agent.fallback)
        high = outcome.high
        if self._is_failing() and isinstance(self._choice, Choice):
            # It is not counted on, and so has no part in the choice. Try it while the price asks.
            high = outcome.bracket[1] > self._choice.step
        return high == self._feeds if is_order and high is not None else self.on

    def _choose(self, running: Curve, premium: int) -> Choice:
        feeds = self._feeds
        off = flat(-running.minimum // 20) if self._is_wary else _OFF
        low, high = (off, running) if feeds else (running, _OFF)
        site = self._site
        choice = Choice(low, high, premium if feeds else -premium, site["rank"], site["ranks"])
        choice.is_high = self.on == feeds
        choice.true_low = _OFF if feeds else None
        if self.starting or (not self.on and self._spec.get("start_ms")):
            choice.slow = feeds
        if self.starting:
            choice.bound = feeds
        return choice
