"""How two configs differ, in lines that are safe to show."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

_SECRET_FIELDS = ("keys", "password", "update_key")
# What a private node's config may show. Any field that is added later is hidden until it is here.
_SHARED_FIELDS = (
    *("version", "fleet", "id", "unit", "leaf", "method", "averaging", "timing", "fallback"),
    *("links", "state", "site", "zone", "wifi", "ntp", "digest", "brokers"),
)
_LONGEST_VALUE = 60


def difference(old: Mapping[str, Any], new: Mapping[str, Any], *, private: bool) -> list[str]:
    """One line a field: + added, - removed, ~ changed. `private` hides the coefficients too."""
    before, after = dict(_fields(old, "")), dict(_fields(new, ""))

    def show(name: str, value: object) -> str:
        parts = name.split(".")
        if parts[-1] in _SECRET_FIELDS or (private and parts[0] not in _SHARED_FIELDS):
            return "********"
        text = json.dumps(value, ensure_ascii=False)
        return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."

    lines = []
    for name, value in after.items():
        if name not in before:
            lines.append(f"+ {name}: {show(name, value)}")
        elif before[name] != value:
            lines.append(f"~ {name}: {show(name, before[name])} -> {show(name, value)}")
    # By name only: a field that this version does not write may hold anything.
    return lines + [f"- {name}" for name in before if name not in after]


def _fields(value: object, name: str) -> Iterator[tuple[str, object]]:
    """The leaves of a config, named as in `links.G2.keys` and `brokers.1.host`."""
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = {_item_name(item, number): item for number, item in enumerate(value, 1)}
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _fields(item, f"{name}.{key}" if name else key)
    elif value not in (None, []):
        yield name, value


def _item_name(item: object, number: int) -> object:
    return str(item.get("id", number)) if isinstance(item, dict) else number
