"""A meter's running total: telling one from the energy of each row, and its rises."""

import re
from itertools import groupby, pairwise

_SAYS_SO = re.compile(r"counter|cumul|kumul|zählerstand|reading|register|lifetime|running")
_HINTS = re.compile(r"total|gesamt|meter|zähler|today|index")
_MANY_RISES = 12


def is_running_total(
    values: list[float], headings: list[str], is_per_row: bool, is_too_much: bool
) -> tuple[bool, bool]:
    """The answer, and whether it is sure. `is_too_much` if the fleet is far too small for the
    values to be each row's energy."""
    words = " ".join(headings).lower()
    ups = sum(later > earlier for earlier, later in pairwise(values))
    falls = [(earlier, later) for earlier, later in pairwise(values) if later < earlier]
    sags = sum(not _is_restart(*fall) for fall in falls)
    is_steady = sags <= ups // 20 and len(falls) <= (ups + 2) // 4
    if _SAYS_SO.search(words) and (is_steady or is_too_much):
        return True, True
    if is_per_row:
        return False, True
    if is_too_much and max(values) - min(values) < min(values) and (ups > sags or not falls):
        return True, bool(is_steady and _HINTS.search(words))
    if not is_steady or not ups:
        return False, not _SAYS_SO.search(words)
    if is_too_much or ups >= _MANY_RISES or _HINTS.search(words):
        return True, False
    return False, ups < 2 or bool(falls)


def rises(values: list[float | None]) -> tuple[list[int], list[float], list[int]]:
    """Which values are readings, what the meter counted between them, and where it restarted."""
    known = [(index, value) for index, value in enumerate(values) if value is not None]
    readings = known[:1]
    runs = [list(run) for _, run in groupby(known[1:], lambda reading: reading[1])]
    for run, after in zip(runs, [*runs[1:], *runs[-1:]], strict=True):
        last = readings[-1][1]
        # A logger that has lost its meter writes 0, and then goes on from where it was.
        if not (_is_restart(last, run[0][1]) and after[0][1] >= last):
            readings += run
    pairs = list(pairwise(readings))
    restarts = [index for (_, last), (index, value) in pairs if _is_restart(last, value)]
    amounts = [now if _is_restart(last, now) else now - last for (_, last), (_, now) in pairs]
    return [index for index, _ in readings], amounts, restarts


def _is_restart(earlier: float, later: float) -> bool:
    """A smaller fall is a meter that runs backwards while the site exports."""
    return 0 <= later < earlier / 2
