"""Lengths of time as users write them: `90`, `250ms`, `5min`, `2h`."""

import re

from edhost._fleet.values import Fields

_DAY_MS = 86_400_000
LONGEST_MS = 3660 * _DAY_MS

UNITS_MS = {
    spelling: length_ms
    for length_ms, spellings in {
        1: "ms",
        1000: "s sec secs second seconds",
        60_000: "m min mins minute minutes",
        3_600_000: "h hr hrs hour hours",
        _DAY_MS: "d day days",
    }.items()
    for spelling in spellings.split()
}

_AMOUNT = re.compile(r"((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]{1,2})?)\s*([a-z]*)")


def parse_amount(text: str, bare_unit_ms: int | None) -> int | None:
    """`5 min`, or a bare number if its unit is known. None for anything else, or too long."""
    match = _AMOUNT.fullmatch(text.strip().lower()) if len(text) <= 40 else None
    if match is None:
        return None
    unit_ms = UNITS_MS.get(match[2]) if match[2] else bare_unit_ms
    if unit_ms is None or float(match[1]) * unit_ms > LONGEST_MS:
        return None
    return round(float(match[1]) * unit_ms)


def length_ms(fields: Fields, key: str, default_ms: int, least_ms: int = 0) -> int:
    """A setting in seconds, or with a unit, of up to a week."""
    if key not in fields:
        return default_ms
    length = parse_amount(fields.text(key), 1000)
    if length is None or not least_ms <= length <= 7 * _DAY_MS:
        span = f"from {least_ms / 1000:g} s to a week"
        raise fields.error(f"expected a length of time {span}, such as 20s or 10min", key)
    return length
