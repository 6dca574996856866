"""Numbers as spreadsheets show them: with either decimal mark, groups and a currency sign."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from edhost._scenario.profile.rows import Cell

MARKS = {"point": ".", "comma": ","}

_MINUSES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")
_GROUP_SPACES = " '\N{RIGHT SINGLE QUOTATION MARK}"
_LONGEST = 60
# How exports, loggers and spreadsheets say that they have no value.
_MISSING = re.compile(
    r"|[-?\N{EN DASH}\N{EM DASH}]+|unavailable|unknown|nan|null|none|nil|#?n[/.]?[aev]\.?|no data",
    re.IGNORECASE,
)
_PATTERNS = {
    mark: re.compile(
        rf"(?P<sign>[-+]?) ?(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}"
        rf"(?P<gap>[{other}{_GROUP_SPACES}])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*)"
        rf"(?:[{mark}](?P<fraction>[0-9]*))?(?P<exponent>[eE][-+]?[0-9]{{1,3}})?"
    )
    for mark, other in (".,", ",.")
}


def is_number(text: str) -> bool:
    return bool(_readings(text))


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def find_mark(cells: Iterable[Cell], separator: str) -> str | None:
    """The file's decimal mark, if its numbers leave only one possible."""
    possible = set(MARKS.values())
    has_comma = False
    for text in {cell.text for cell in cells}:
        possible &= _readings(text).keys() or possible
        has_comma |= "," in text
    if len(possible) == 1:
        return possible.pop()
    # No spreadsheet that parts cells with commas groups thousands with points.
    return "." if possible and separator == "," and not has_comma else None


def read_number(cell: Cell, mark: str | None) -> float:
    """With no `mark`, a number is taken only if it can mean one thing."""
    readings = _readings(cell.text)
    if not readings:
        raise cell.error("is not a number")
    if mark is None:
        if len(set(readings.values())) > 1:
            raise cell.error(
                f"may be {readings['.']:g} or {readings[',']:g}; "
                "put `decimal: point` or `decimal: comma` under the scenario's `profile`"
            )
        return next(iter(readings.values()))
    if mark not in readings:
        raise cell.error(f"is not a number with '{mark}' as its decimal mark")
    return readings[mark]


@lru_cache(maxsize=4096)
def _readings(text: str) -> dict[str, float]:
    """What the text means under each decimal mark that it makes sense with."""
    if len(text) > _LONGEST:
        return {}
    if not text.isascii() or "$" in text:
        text = unicodedata.normalize("NFKC", text).translate(_MINUSES)
        text = "".join(letter for letter in text if unicodedata.category(letter) != "Sc").strip()
    if text.startswith("(") and text.endswith(")"):  # how accounts show a number below zero
        text = "-" + text[1:-1].strip()
    readings = {}
    for mark, pattern in _PATTERNS.items():
        match = pattern.fullmatch(text)
        if match and (match["whole"] or match["fraction"]):
            whole = match["whole"].replace(match["gap"] or " ", "")
            digits = f"{whole}.{match['fraction'] or 0}{match['exponent'] or ''}"
            readings[mark] = float(match["sign"] + digits)
    return readings
