"""Typed access to JSON that anyone may have written."""

import json
from typing import Any

from edhost._words import printable

_MAX_TEXT = 200
# Far above any power, price, count or time, and far below where sums and formats go wrong.
_MAX_NUMBER = 10**15


def inert(text: str) -> str:
    """`text`, shortened, as printable ASCII: it cannot move a cursor or begin a new line."""
    head = printable(text[: _MAX_TEXT + 1]).encode("ascii", "backslashreplace").decode()
    return head if len(head) <= _MAX_TEXT else head[: _MAX_TEXT - 3] + "..."


class Fields:
    """A JSON object. Each accessor returns its type or raises a `ValueError` naming the key."""

    def __init__(self, values: dict[str, Any]) -> None:
        self._values = values

    @classmethod
    def parse(cls, data: bytes) -> "Fields":
        try:
            values = json.loads(data)
        except (ValueError, RecursionError):
            raise ValueError("it is not JSON") from None
        if not isinstance(values, dict):
            raise ValueError("it is not a JSON object")
        return cls(values)

    def names(self) -> list[str]:
        return list(self._values)

    def has(self, key: str) -> bool:
        return self._values.get(key) is not None

    def raw_text(self, key: str) -> str:
        return str(self._typed(key, "text", str))

    def text(self, key: str) -> str:
        return inert(self.raw_text(key))

    def texts(self, key: str) -> list[str]:
        items = self._typed(key, "a list of texts", list)
        if not all(isinstance(item, str) for item in items):
            raise ValueError(f"`{inert(key)}` must be a list of texts")
        return [inert(item) for item in items]

    def choice(self, key: str, *choices: str) -> str:
        if self._values.get(key) not in choices:
            raise ValueError(f"`{inert(key)}` must be one of {', '.join(choices)}")
        return self.raw_text(key)

    def flag(self, key: str) -> bool:
        return bool(self._typed(key, "true or false", bool))

    def number(self, key: str) -> float:
        value = self._typed(key, "a number", int, float)
        if not -_MAX_NUMBER <= value <= _MAX_NUMBER:  # NaN fails this too
            raise ValueError(f"`{inert(key)}` is out of range")
        return float(value)

    def optional_number(self, key: str) -> float | None:
        return self.number(key) if self.has(key) else None

    def numbers(self, key: str) -> list[float]:
        """The list under `key`. One that is absent is empty."""
        items: list[float] = self._typed(key, "a list of numbers", list) if self.has(key) else []
        if not all(type(x) in (int, float) and abs(x) <= _MAX_NUMBER for x in items):
            raise ValueError(f"`{inert(key)}` must be a list of numbers")
        return items

    def count(self, key: str) -> int:
        value = int(self._typed(key, "a whole number", int))
        if not 0 <= value <= _MAX_NUMBER:
            raise ValueError(f"`{inert(key)}` is out of range")
        return value

    def section(self, key: str) -> "Fields":
        """The object under `key`. One that is absent is empty."""
        return Fields(self._typed(key, "an object", dict) if self.has(key) else {})

    def _typed(self, key: str, wanted: str, *types: type) -> Any:
        value = self._values.get(key)
        # Not isinstance, to which true is a number.
        if type(value) not in types:
            raise ValueError(f"`{inert(key)}` must be {wanted}")
        return value
