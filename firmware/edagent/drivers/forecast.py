"""An input from a list of prices or a forecast, on one topic or several.

Each entry has its own time, so a retained message is as good as a live one, and a list is stale
once it no longer covers the present. A message is taken whole or not at all.
"""

import struct

from edagent.drivers.inputs import Input
from edagent.drivers.series import Reader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from edagent.device.calendar import Calendar
    from edagent.drivers.wiring import Wiring

MAX_ENTRIES = 200  # two days by the quarter of an hour; later ones are dropped
_ENTRY = "<IIq"  # start, end or 0, value
_ENTRY_BYTES = 16
_HOUR_S = 3600
_LONGEST_GAP_S = 3 * _HOUR_S  # between two entries with no end; a longer one is a hole
_NIGHT_S = 20 * _HOUR_S  # for which a forecast of the sun may leave out its zeros
_STEP_S = 60  # how often a value that slopes is worked out


def make_input(spec: "dict[str, Any]", wiring: "Wiring") -> Input:
    return Forecast(spec, wiring)


class Forecast(Input):
    def __init__(self, config: "dict[str, Any]", wiring: "Wiring") -> None:
        super().__init__(config)
        self._calendar = wiring.calendar()
        self._feeds = [_Feed(self, self._calendar) for _ in config["forecast"]]
        for topic, feed in zip(config["forecast"], self._feeds):
            wiring.listen(topic, feed)
        self.step_s: int | None = None  # the step that `value` was worked out for

    def poll(self, now_ms: int) -> None:
        utc_s = self._calendar.utc_s(now_ms)
        if utc_s is None:
            self.refuse("the date is not known")
        elif utc_s // _STEP_S != self.step_s:
            self.step_s = utc_s // _STEP_S
            self.value, self.taken_ms = self.ahead(self.step_s * _STEP_S), now_ms
            self.due_ms = self._calendar.ms_at((self.step_s + 1) * _STEP_S)
            # A message that was refused is a problem even while an earlier one serves.
            self.problem = max([feed.problem for feed in self._feeds])
            if self.value is None and not self.problem:
                heard = any(feed.entries for feed in self._feeds)
                self.problem = "stale, nothing for this time" if heard else "no forecast yet"

    def ahead(self, utc_s: int) -> "int | None":
        for feed in self._feeds:
            value = _value_at(feed.entries, utc_s, "slopes" in self.config)
            if value is not None:
                return value
        return None


class _Feed:
    """One topic's entries, packed and in order of time."""

    def __init__(self, forecast: Forecast, calendar: "Calendar") -> None:
        self._forecast, self._calendar = forecast, calendar
        self.entries = self._new = bytearray()
        self.problem = ""
        self._reader: Reader | None = None
        self._read_bytes = self._past_s = self._last_s = 0

    def receive(self, payload: bytes, retained: bool, sent_ms: int) -> None:
        path = self._forecast.config["path"]
        self._reader = Reader(path, self._calendar.to_utc_s, self._add)
        self._new = bytearray()
        self._read_bytes = self._last_s = 0
        self._past_s = (self._calendar.utc_s(sent_ms) or 0) - _STEP_S
        self.more(0, payload)

    def more(self, offset: int, data: bytes) -> None:
        """A payload that is too long for a board to hold goes on here, perhaps from two brokers."""
        reader = self._reader
        if not reader or not offset <= self._read_bytes <= offset + len(data):
            return
        # Until its end comes. This shows only at the next step, by when it should have.
        self.problem = "a message was cut short"
        try:
            reader.feed(data[self._read_bytes - offset :])
            self._read_bytes = offset + len(data)
            if not reader.done:
                return
            self._check()
            self._forecast.revision += self._new != self.entries
            self.entries, self.problem = self._new, ""
        except ValueError as error:
            self._new, self.problem = self.entries, "a message was refused: %s" % error
        self._reader = self._forecast.step_s = None

    def _add(self, start_s: int, end_s: "int | None", text: str) -> None:
        if start_s <= self._last_s or (end_s or start_s + 1) <= start_s:
            raise ValueError("its times are out of order; if it holds several lists, give a `path`")
        self._last_s = start_s
        if text == "null":  # Nord Pool's tomorrow, before it is known
            return
        config, value = self._forecast.config, self._forecast.convert(text)
        if not config["min"] <= value <= config["max"]:
            raise ValueError("a value is out of range; check `scale`")
        if (end_s or start_s) < self._past_s:
            self._new = bytearray()  # of what is past, only the last entry is kept
        if len(self._new) < MAX_ENTRIES * _ENTRY_BYTES:
            self._new.extend(struct.pack(_ENTRY, start_s, end_s or 0, value))

    def _check(self) -> None:
        count = len(self._new) // _ENTRY_BYTES
        if not self._last_s and self._read_bytes > 4:  # `[]` says that nothing is known yet
            raise ValueError("it has no values with times; check `path`")
        most = self._forecast.config.get("mean_max")
        if most and sum(abs(_entry(self._new, n)[2]) for n in range(count)) > most * count:
            raise ValueError("its values are absurdly large; check `scale`, or give a `max`")


def _entry(entries: bytearray, index: int) -> "tuple[int, ...]":
    return struct.unpack_from(_ENTRY, entries, index * _ENTRY_BYTES)


def _value_at(entries: bytearray, utc_s: int, slopes: bool) -> "int | None":
    """An entry with no end lasts until the next: level if a price, and sloping if a power."""
    count = len(entries) // _ENTRY_BYTES
    if not count:
        return None
    index, after = 0, count
    while after - index > 1:
        middle = (index + after) // 2
        index, after = (middle, after) if _entry(entries, middle)[0] <= utc_s else (index, middle)
    start_s, end_s, value = _entry(entries, index)
    if utc_s < start_s:
        return 0 if slopes and not value and start_s - utc_s < _NIGHT_S // 2 else None
    if not end_s and after < count:
        end_s, _, following = _entry(entries, after)
        if end_s - start_s > (_NIGHT_S if slopes and not value else _LONGEST_GAP_S):
            end_s = start_s + _HOUR_S
        elif slopes:
            return value + (following - value) * (utc_s - start_s) // (end_s - start_s)
    elif not end_s:
        # The last lasts as long as the one before it, or through the evening if the sun has set.
        end_s = start_s + min(
            _HOUR_S, start_s - _entry(entries, index - 1)[0] if index else _HOUR_S
        )
        if slopes and not value:
            end_s = start_s + 2 * _LONGEST_GAP_S
    return value if utc_s < end_s else None
