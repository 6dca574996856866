"""Units, and where a file states a column's."""

import re
import unicodedata
from typing import NamedTuple

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}  # nobody exports milliwatts
_CENTS = r"ct|cts|cents?|c|p|pence|¢|øre|öre|ore|rp|gr|(?:€|eur|euro) ?-?(?:ct|cents?)"
_UNIT = re.compile(
    rf"(?:(?:(?P<cents>{_CENTS})\.?|(?P<money>[a-z]{{2,8}}|[€$£¥])) ?(?:/|_?per_?| per ) ?)?"
    r"(?P<prefix>[kmg]?)w(?P<hours> ?h)?(?P<area> ?/ ?m\^?2)?"
)
# In brackets, or as a word of its own: `Load (kW)`, `Active energy Wh (1)`, `price_eur_mwh`.
_IN_HEADING = re.compile(rf"(?<![^\W_])(?<!/){_UNIT.pattern}(?![^\W_]|/)")
_MONEY_BEFORE = re.compile(r"(?<![a-z])(eur|usd|gbp|chf|[sdn][eko]k|ct|cents?|p)[_ ](?=[kmg]wh)")
_FOREIGN = re.compile(r"(?:^|[(\[])(k?v|%|°?c|hz|[km]?varh?)(?:$|[)\]])")


class Unit(NamedTuple):
    text: str
    measures: str
    """`power`, `energy`, `price`, `irradiance`, `irradiation` or `something else`."""
    size: float = 1.0
    """In W or Wh. For a price, the energy that it buys."""
    is_cents: bool = False


def parse_unit(text: str) -> Unit | None:
    match = _UNIT.fullmatch(_plain(text).strip())
    return _unit(match, text.strip()) if match else None


def stated_unit(headings: list[str], notes: list[str], is_price: bool) -> Unit | None:
    """From the lowest heading that has one, or from a note such as `P: PV power (W)`."""
    for heading in reversed(headings):
        if unit := _in_heading(heading):
            return unit
    for heading in headings:
        name = re.escape(heading)
        said = re.compile(rf"^{name}:.*\(([^()]+)\)\W*$|(?:: |, ){name} in ([^,;\"]+)")
        for found in filter(None, (said.search(note[:1000]) for note in notes)):
            if unit := parse_unit(found[1] or found[2]):
                return unit
    if is_price:  # a title such as `Prices in EUR/MWh`
        units = {unit for note in notes if (unit := _in_heading(note)) and unit.measures == "price"}
        if len(units) == 1:
            return units.pop()
    foreign = _FOREIGN.search(_plain(headings[-1])) if headings else None
    return Unit(foreign[1].upper(), "something else") if foreign else None


def _in_heading(heading: str) -> Unit | None:
    plain = _MONEY_BEFORE.sub(r"\1/", _plain(heading))
    # A lone W outside brackets may be a wing or the west, unless it ends the heading.
    matches = [
        match
        for match in _IN_HEADING.finditer(plain)
        if match[0] != "w" or plain[match.end() : match.end() + 1] in ("", ")", "]")
    ]
    if not matches:
        return None
    match = matches[-1]
    is_aligned = len(plain) == len(heading)
    return _unit(match, heading[match.start() : match.end()] if is_aligned else match[0])


def _unit(match: re.Match[str], text: str) -> Unit:
    size = _PREFIXES[match["prefix"]]
    if match["cents"] or match["money"]:
        return Unit(
            text, "price" if match["hours"] else "something else", size, bool(match["cents"])
        )
    if match["area"]:
        return Unit(text, "irradiation" if match["hours"] else "irradiance", size)
    return Unit(text, "energy" if match["hours"] else "power", size)


def _plain(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text[:200]).lower()
    return re.sub(r"\b([kmg]) wh\b", r"\1wh", plain)
