"""An input that follows the local time of day, and the day of the week."""

from edagent.drivers.inputs import Input

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from edagent.device.calendar import Calendar
    from edagent.drivers.wiring import Wiring

_MONDAY_S = 4 * 86400  # 1970 began on a Thursday
_CLOCK_STEP_S = 900  # clocks change only on a quarter of an hour


def make_input(spec: "dict[str, Any]", wiring: "Wiring") -> Input:
    return Schedule(spec, wiring.calendar())


class Schedule(Input):
    """`schedule` has the values, and `starts_s` when each begins in a cycle of `cycle_s`.

    A cycle begins at midnight before a Monday, and so does the first value.
    """

    def __init__(self, config: "dict[str, Any]", calendar: "Calendar") -> None:
        super().__init__(config)
        self._calendar = calendar

    def poll(self, now_ms: int) -> None:
        utc_s = self._calendar.utc_s(now_ms)
        if utc_s is None:
            return self.refuse("the date is not known")
        self.value, left_s = self._at(utc_s)
        left_s = min(left_s, _CLOCK_STEP_S - utc_s % _CLOCK_STEP_S)
        self.problem, self.taken_ms = "", now_ms
        self.due_ms = self._calendar.ms_at(utc_s + left_s)
        return None

    def ahead(self, utc_s: int) -> int:
        return self._at(utc_s)[0]

    def _at(self, utc_s: int) -> "tuple[int, int]":
        """The value, and the seconds on the clock until the next."""
        end_s = self.config["cycle_s"]
        at_s = (self._calendar.local_s(utc_s) - _MONDAY_S) % end_s
        starts_s = self.config["starts_s"]
        index = len(starts_s) - 1
        while starts_s[index] > at_s:
            end_s = starts_s[index]
            index -= 1
        return self.config["schedule"][index], end_s - at_s
