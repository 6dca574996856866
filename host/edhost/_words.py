"""Numbers, lists and outside text as short text."""

from collections.abc import Sequence
from math import isnan

_MOST_NAMED = 6


def printable(text: str) -> str:
    """Outside text as one line that cannot steer a terminal: a line break or ESC is spelled out."""
    if text.isprintable():
        return text
    return "".join(mark if mark.isprintable() else ascii(mark)[1:-1] for mark in text)


def printable_lines(text: str) -> str:
    """For a message of ours that has several lines and quotes outside text."""
    return "\n".join(map(printable, text.split("\n")))


def rounded(value: float, decimals: int = 6) -> float:
    """To a power tick by default, and never -0.0."""
    return round(value, decimals) + 0.0


def plain(value: float | None, decimals: int = 6) -> str:
    """For a cell of a CSV file: with no exponent or trailing zeros, and empty for none or NaN."""
    if value is None or isnan(value):
        return ""
    return f"{rounded(value, decimals):.{decimals}f}".rstrip("0").rstrip(".")


def figure(value: float) -> str:
    """To the fleet's tolerance of 0.001 while that takes at most eight characters."""
    for decimals in (3, 2, 1, 0):
        text = f"{rounded(value, decimals):.{decimals}f}"
        if len(text) <= 8:
            return text
    return f"{value:.1e}"


def amount(power: float, unit: str) -> str:
    return f"{rounded(power, 3):,.3f} {unit}"


def duration(seconds: float) -> str:
    for unit, size in (("d", 86400), ("h", 3600), ("m", 60)):
        if seconds >= 2 * size:
            return f"{min(seconds // size, 999):.0f}{unit}"
    return f"{seconds:.0f}s"


def counted(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def some(names: Sequence[str]) -> str:
    """`G1, G2, G3`. A long list ends with how many more there are."""
    if len(names) <= _MOST_NAMED + 1:
        return ", ".join(names)
    return f"{', '.join(names[:_MOST_NAMED])} and {len(names) - _MOST_NAMED:,} more"


def named(names: Sequence[str]) -> str:
    """`G1, G2 and G3`, for a sentence."""
    if 1 < len(names) <= _MOST_NAMED + 1:
        return f"{some(names[:-1])} and {names[-1]}"
    return some(names)
