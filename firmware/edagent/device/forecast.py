"""What a node expects its live values to be: what it has been told, or else what it has learned.

It learns the mean of each hour of the day over about a week, and expects the last hour's
departure from that to fade. That is linear, so the powers that the nodes of a metered site learn
to deliver add up to the load that none of them measures.

Learned values are in millionths.
"""

from edagent.core.curve import POWER_TICKS
from edagent.device.shape import VALUE_TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from edagent.core.curve import Curve
    from edagent.device.calendar import Calendar
    from edagent.device.device import Device
    from edagent.memory import Memory

_FORMAT = 1
_PER_TICK = VALUE_TICKS // POWER_TICKS
_HOUR_S = 3600
_QUARTER_S = 900
_DAYS = 7
_FADE_HOURS = 4  # after these, half of a departure is left
_SAVE_HOURS = 6
_NOT_FORECAST = ("soc", "remaining", "plugged")


class Habit:
    """One value's day. `means` has None for an hour that it has not seen."""

    def __init__(self, stored: "Any") -> None:
        self.hours = self.departure = self._sum = self._weight = 0
        self.last: int | None = None
        self.means: list[int | None] = [None] * 24
        is_whole = isinstance(stored, list) and len(stored) == 25 and isinstance(stored[0], int)
        if is_whole and all(mean is None or isinstance(mean, int) for mean in stored):
            self.hours, self.means = max(0, stored[0]), stored[1:]

    def add(self, value: int, weight: int) -> None:
        self._sum += value * weight
        self._weight += weight

    def close(self, hour: int) -> None:
        self.departure = 0
        if self._weight:
            self.last = seen = self._sum // self._weight
            mean = self.means[hour]
            self.means[hour] = seen
            if mean is not None:
                self.departure = seen - mean
                self.means[hour] = mean + self.departure // min(self.hours // 24 + 1, _DAYS)
            self.hours += 1
        self._sum = self._weight = 0

    def expect(self, hour: int, hours: int, is_sun: bool) -> "int | None":
        """At an hour of the day that is `hours` away. One that is new to it is like the last."""
        mean = self.means[hour]
        if mean is None:
            return self.last
        departure = self.departure * _FADE_HOURS**2 // (_FADE_HOURS**2 + hours * hours)
        return mean + (min(departure, abs(mean)) if is_sun else departure)  # none shines at night


class Forecast:
    def __init__(self, device: "Device", calendar: "Calendar", memory: "Memory") -> None:
        names = [name for name in device.inputs if name not in _NOT_FORECAST and name != "meter"]
        if device.loop:
            names.append("meter")
        if device.rated and "meter" in device.inputs and "available" not in names:
            names.append("available")
        stored = memory.values.get("habits")
        if not (isinstance(stored, dict) and stored.get("version") == _FORMAT):
            stored = {}
        self.habits = {name: Habit(stored.get(name)) for name in names}
        self._known = [name for name, it in device.inputs.items() if "schedule" in it.config]
        self._device = device
        self._calendar = calendar
        self._memory = memory
        self._seen_s = self._hour = self._unsaved = 0
        self._last: tuple[dict[str, int], Curve] | None = None

    def learn(self, utc_s: int) -> None:
        """Takes the device as it has been since the last call."""
        local_s = self._calendar.local_s(utc_s)
        since_s, self._seen_s = self._seen_s, local_s
        if not 0 < local_s - since_s <= 24 * _HOUR_S:  # or the date has just been set
            return
        while since_s < local_s:
            hour, into_s = divmod(since_s, _HOUR_S)
            self._hour = hour % 24
            span_s = min(local_s - since_s, _HOUR_S - into_s)
            since_s += span_s
            for name, habit in self.habits.items():
                value = self._now(name)
                if value is not None and name not in self._known:
                    habit.add(value, span_s)
                if not since_s % _HOUR_S:
                    habit.close(self._hour)
            self._unsaved += span_s
        if self._unsaved >= _SAVE_HOURS * _HOUR_S:
            self._unsaved = 0
            stored: dict[str, Any] = {"version": _FORMAT}
            for name, habit in self.habits.items():
                if habit.hours:
                    stored[name] = [habit.hours] + habit.means
            if len(stored) > 1:
                self._memory.save("habits", stored)

    def curve(self, start_s: "int | None", span_s: int, hours: int) -> "Curve":
        """The node's own curve in a slot that is `hours` away, or as it is now for None."""
        values = {}
        for name in self.habits:
            if name != "meter":
                value = None if start_s is None else self.told(name, start_s, span_s)
                if value is None:
                    value = self.learned(name, start_s, hours)
                if value is not None:
                    values[name] = value
        if not self._last or values != self._last[0]:
            self._last = (values, self._device.curve_at(values))
        return self._last[1]

    def told(self, name: str, start_s: int, span_s: int) -> "int | None":
        """The mean of what an input knows of a slot. A list may be finer than the slots are."""
        source = self._device.inputs.get(name)
        if not source:
            return None
        count = max(1, span_s // _QUARTER_S) if "forecast" in source.config else 1
        total = 0
        for part in range(count):
            value = source.ahead(start_s + span_s * (2 * part + 1) // (2 * count))
            if value is None:
                return None
            total += value
        return total // count

    def learned(self, name: str, utc_s: "int | None", hours: int) -> "int | None":
        """In an input's ticks. With no date, or nothing learned, it is the value now."""
        value = None
        if utc_s is not None:
            hour = self._calendar.local_s(utc_s) // _HOUR_S % 24
            value = self.habits[name].expect(hour, hours, name == "available")
        if value is None:
            value = self._now(name)
        return None if value is None else value * _PER_TICK

    def _now(self, name: str) -> "int | None":
        device = self._device
        delivered = device.delivered
        if name == "meter":
            return device.command if delivered is None else delivered
        if name in device.live:
            return device.live[name] // _PER_TICK
        if name == "available" and device.rated and delivered is not None:
            most = device.rated.maximum
            if device.command >= min(most, delivered * 17 // 16 + 1):
                return delivered
            # It is held back, so there is more sun than it shows. Too high a guess makes the stores
            # leave room, and is then corrected. Too low a guess would never be.
            return min(max(self.habits[name].means[self._hour] or 0, 2 * delivered), most)
        return None
