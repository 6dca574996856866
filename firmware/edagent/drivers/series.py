"""Reads values with times out of JSON, a piece at a time and in bounded memory.

Two days of prices by the quarter of an hour are 20 kB of JSON, which a board cannot hold. So this
keeps one token, the containers that are open, and the entries. An entry has one of three shapes:

    {"start": T, "end": T, "value": V}    Nord Pool and evcc; `end` is optional
    [T, T, V] or [T, V]                   evcc's compact form
    T: V                                  Forecast.Solar

T is an ISO 8601 time or Unix seconds. Whatever else the payload holds is passed over.
"""

import json
import re

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_START, _END, _VALUE = 0, 1, 2
_FIELDS = {"start": _START, "ts": _START, "end": _END}
_FIELDS.update({"value": _VALUE, "price": _VALUE, "val": _VALUE})
_ENERGY = ("watt_hours", "watt_hours_period", "wh_period")  # beside Forecast.Solar's `watts`
_MAX_DEPTH = 12
_MAX_TOKEN_BYTES = 300  # more of a string is dropped: it is no key, time or number
_MAX_TIME_CHARACTERS = 40
_TIME = re.compile(r"(2\d\d\d)-(\d\d)-(\d\d)[T ](\d\d):(\d\d):?(\d?\d?)\.?\d*(Z|[-+]\d\d:?\d\d)?$")
_UNIX_TIME = re.compile(r"([1-3]\d\d\d\d\d\d\d\d\d)(\d\d\d)?(\.0)?$")  # or in milliseconds

_QUOTE, _BACKSLASH, _COLON, _COMMA, _OBJECT, _LIST = b'"\\:,{['
_SPACES = tuple(b" \t\r\n")
_MARKS = tuple(b"{}[]:,")


class Reader:
    """Calls `found(start_s, end_s or None, text)` for each entry under `path`."""

    def __init__(
        self,
        path: "list[str]",
        to_utc_s: "Callable[[int], int]",
        found: "Callable[[int, int | None, str], None]",
    ) -> None:
        self._path, self._to_utc_s, self._found = path, to_utc_s, found
        # For each open container: its first byte, the key or index that is being read, its
        # start, end and value, and whether it is wanted.
        self._open: list[list[Any]] = []
        self._token = bytearray()
        self._quoted = self._escaped = False
        self._last = _COMMA  # the last mark, or 0 after a value
        self.done = False

    def feed(self, data: bytes) -> None:
        """ValueError if it is not JSON. `done` once the outermost container has closed."""
        token = self._token
        for byte in data:
            if self._quoted:
                self._quoted = self._escaped or byte != _QUOTE
                self._escaped = not self._escaped and byte == _BACKSLASH
            elif byte in _MARKS or byte in _SPACES:
                if token:
                    self._scalar(bytes(token))
                    token = self._token = bytearray()
                if byte in _MARKS:
                    self._mark(byte)
                continue
            else:
                self._quoted = byte == _QUOTE
            if len(token) < _MAX_TOKEN_BYTES:
                token.append(byte)
        _expect(self._open or not token)

    def _mark(self, mark: int) -> None:
        last, self._last = self._last, mark
        top = self._open[-1] if self._open else None
        if mark in (_OBJECT, _LIST):
            _expect(last and len(self._open) < _MAX_DEPTH and not (top and top[1] is None))
            wanted = True
            if top:
                step = self._path[len(self._open) - 1 :][:1]
                wanted = top[3] and (str(top[1]) == step[0] if step else top[1] not in _ENERGY)
            self._open.append([mark, None if mark == _OBJECT else 0, [None] * 3, wanted])
        elif not top:
            _expect(False)
        elif mark == _COLON:
            _expect(last == _QUOTE)
        elif mark == _COMMA:
            _expect(not last)
            top[1] = None if top[0] == _OBJECT else top[1] + 1
        else:
            _expect(mark == top[0] + 2 and last in (0, top[0]))  # each closer is its opener + 2
            start, end, value = top[2]
            if top[0] == _LIST and top[1] == 1:
                end, value = None, end
            if top[0] == _OBJECT or top[1] < 3:
                self._entry(start, end, value)
            self._open.pop()
            self._last, self.done = 0, not self._open

    def _scalar(self, token: bytes) -> None:
        _expect(self._open and self._last not in (0, _QUOTE))
        top = self._open[-1]
        text = ""
        if len(token) < _MAX_TOKEN_BYTES:
            try:
                text = json.loads(token.decode()) if token[0] == _QUOTE else token.decode()
            except ValueError:
                _expect(False)
        if top[1] is None:
            top[1], self._last = text, _QUOTE
            return
        self._last = 0
        field = top[1] if top[0] == _LIST else _FIELDS.get(top[1])
        if field is None:
            self._entry(top[1], None, text)
        elif field < 3:
            top[2][field] = text

    def _entry(self, start: "str | None", end: "str | None", value: "str | None") -> None:
        wanted = self._open[-1][3] and len(self._open) > len(self._path)
        start_s = self._seconds(start) if wanted else None
        if start_s and value is not None:
            end_s = self._seconds(end)
            if not end_s and end not in (None, "null"):
                raise ValueError("an entry's end is not a time")
            self._found(start_s, end_s, value)

    def _seconds(self, text: "str | None") -> "int | None":
        if not text or len(text) > _MAX_TIME_CHARACTERS:  # a board's `re` recurses on each
            return None
        match = _UNIX_TIME.match(text)
        if match:
            return int(match.group(1))
        match = _TIME.match(text)
        if not match:
            return None
        year, month, day, hour, minute, second = [int(match.group(n) or 0) for n in range(1, 7)]
        if not (0 < month < 13 and 0 < day < 32 and hour < 25 and minute < 60 and year < 2100):
            raise ValueError("a date is impossible")
        # With the year starting in March, the leap day is its last.
        year, month = divmod(12 * year + month - 3, 12)
        day += 365 * year + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 - 719469
        seconds = ((day * 24 + hour) * 60 + minute) * 60 + second
        zone = match.group(7)
        if not zone:
            return self._to_utc_s(seconds)
        if zone == "Z":
            return seconds
        return seconds - int(zone[:3]) * 3600 - int(zone[0] + zone[-2:]) * 60


def _expect(holds: object) -> None:
    if not holds:
        raise ValueError("it is not JSON")
