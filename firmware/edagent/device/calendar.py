"""The date, for as long as a port has told it."""


class Calendar:
    def __init__(self) -> None:
        self._origin_ms: int | None = None  # since 1970, when the node's own clock showed 0

    def set(self, utc_s: int, now_ms: int) -> None:
        self._origin_ms = 1000 * utc_s - now_ms

    def utc_s(self, now_ms: int) -> "int | None":
        return None if self._origin_ms is None else (self._origin_ms + now_ms) // 1000

    def local_s(self, utc_s: int) -> int:
        return utc_s
