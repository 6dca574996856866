"""The date, for as long as a port has told it, and the fleet's local time.

`zone` is the table of the changes of the clocks that the host compiles, or None for UTC. An entry
is eight hex digits: six for when it starts, in quarters of an hour since 1970, and two for how many
quarters the clocks are then ahead of UTC, plus 0x80. The first starts at 0.
"""

_ENTRY = 8
_QUARTER_S = 900
_DAY_S = 86400


class Calendar:
    _origin_ms: "int | None" = None  # since 1970, when the node's own clock showed 0
    _from_s = _until_s = _offset_s = 0  # the entry that was last asked for

    def __init__(self, zone: "str | None" = None) -> None:
        self._zone = zone or "00000080"

    def set(self, utc_s: int, now_ms: int) -> None:
        self._origin_ms = 1000 * utc_s - now_ms

    def utc_s(self, now_ms: int) -> "int | None":
        return None if self._origin_ms is None else (self._origin_ms + now_ms) // 1000

    def ms_at(self, utc_s: int) -> int:
        """What the node's own clock shows at that time. Only once there is a date."""
        return 1000 * utc_s - (self._origin_ms or 0)

    def local_s(self, utc_s: int) -> int:
        """Seconds since 1970 as the fleet's clocks show them."""
        if not self._from_s <= utc_s < self._until_s:
            zone, self._until_s = self._zone, 1 << 40
            for at in range(len(zone) - _ENTRY, -1, -_ENTRY):
                self._from_s = int(zone[at : at + 6], 16) * _QUARTER_S
                if self._from_s <= utc_s:
                    break
                self._until_s = self._from_s
            self._offset_s = (int(zone[at + 6 : at + _ENTRY], 16) - 0x80) * _QUARTER_S
        return utc_s + self._offset_s

    def to_utc_s(self, local_s: int) -> int:
        """A time that the clocks show twice is the first, and one that they skip is old time."""
        before_s, after_s = [
            2 * local_s + by_s - self.local_s(local_s + by_s) for by_s in (-_DAY_S, _DAY_S)
        ]
        is_after = self.local_s(before_s) != local_s == self.local_s(after_s)
        return after_s if is_after else before_s
