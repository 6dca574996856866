"""An input of a node that the simulator feeds."""

from collections.abc import Callable
from typing import Any

from edagent.core.context import NEVER
from edagent.device.shape import VALUE_TICKS

Foresight = Callable[[int], float | None]
"""From a Unix time to a value then, if that is known."""


class Sensor:
    """Has what `edagent.drivers.inputs.Input` has, with numbers in place of payloads."""

    notice = ""
    revision = 0

    def __init__(self, config: dict[str, Any], foresight: Foresight | None) -> None:
        self.config = config
        self.value: int | None = None
        self.problem = "no reading yet"
        self.taken_ms = 0
        self.due_ms = NEVER
        self.is_continuous = True
        """Whether its reading is as good as new at any moment."""
        self.can_lapse = False
        """Whether the next reading may come too late. If not, no skip makes this one stale."""
        self._foresight = foresight
        self._is_new = False

    def give(self, value: float) -> None:
        self.value, self.problem, self._is_new = round(value * VALUE_TICKS), "", True

    def poll(self, now_ms: int) -> None:
        if self._is_new or self.is_continuous:
            self.taken_ms, self._is_new = now_ms, False
        self.due_ms = NEVER
        if self.can_lapse and self.value is not None:
            self.due_ms = self.taken_ms + self.config["max_age_ms"]
            if now_ms >= self.due_ms:
                self.value, self.problem, self.due_ms = None, "stale", NEVER

    def ahead(self, utc_s: int) -> int | None:
        value = self._foresight(utc_s) if self._foresight else None
        return None if value is None else round(value * VALUE_TICKS)
