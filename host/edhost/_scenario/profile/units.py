"""Units, and where a file states a column's."""

import re
import unicodedata
from typing import NamedTuple

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}  # nobody exports milliwatts
_SPANS_H = {"min": 1 / 60, "hh": 0.5, "h": 1.0, "d": 24.0, "day": 24.0}
_CENTS = r"ct|cts|cents?|c|p|pence|¢|øre|öre|ore|rp|gr|(?:€|eur|euro) ?-?(?:ct|cents?)"
_UNIT = re.compile(
    rf"(?:(?:(?P<cents>{_CENTS})\.?|(?P<money>[a-z]{{2,8}}|[€$£¥])) ?(?:/|_?per_?| per ) ?)?"
    r"(?P<prefix>[kmg]?)w(?P<hours> ?he?)?"
    r"(?: ?/ ?(?:(?P<area>m\^?2)|(?P<count>[1-9][0-9]?)? ?(?P<span>min|hh|h|day|d)))?"
)
# In brackets, or as a word of its own: `Load (kW)`, `Active energy Wh (1)`, `price_eur_mwh`.
_IN_HEADING = re.compile(rf"(?<![^\W_])(?<!/){_UNIT.pattern}(?![^\W_]|/)")
_MONEY_BEFORE = re.compile(r"(?<![a-z])(eur|usd|gbp|chf|[sdn][eko]k|ct|cents?|p)[_ ](?=[kmg]wh)")
_CAMEL = re.compile(r"(?<=[a-z]{3})(?=(?:[kMG]|(?<!k))Wh?(?![A-Za-z]))")  # `ConsumptionkWh`
_SPELT_OUT = re.compile(r"(?<![a-z])(?:(k)ilo|(m)ega|(g)iga)?watts?(?:[- ]?(h)ours?)?(?![a-z])")
_NUMBER_BEFORE = re.compile(r"(?<![\w.,])[0-9][0-9.,]* $")
_NUMBERED = ("w", "wh", "kwh")  # `Phase 1 kWh` states a unit, where `Roof 9800 W` states a size
_FOREIGN = re.compile(
    r"(?:^|[(\[])(k?v|%|°?c|hz|[km]?varh?)(?:$|[)\]])"
    rf"|[(\[](a|[km]?va|{_CENTS})[)\]]"
)


class Unit(NamedTuple):
    text: str
    measures: str
    """`power`, `energy`, `price`, `irradiance`, `irradiation`, `size` or `something else`."""
    size: float = 1.0
    """In W or Wh. For a price, the energy that it buys."""
    is_cents: bool = False


def parse_unit(text: str) -> Unit | None:
    match = _UNIT.fullmatch(_plain(text).strip())
    return _unit(match, text.strip()) if match else None


def stated_unit(headings: list[str], notes: list[str], trusts_title: bool) -> Unit | None:
    """From the lowest heading that has one, or from a note such as `P: PV power (W)`."""
    stated = list(filter(None, map(_in_heading, reversed(headings))))
    if unit := next((unit for unit in stated if unit.measures != "size"), None):
        return unit
    for heading in headings:
        name = re.escape(heading)
        said = re.compile(rf"^{name}:.*\(([^()]+)\)\W*$|(?:: |, ){name} in ([^,;\"]+)")
        for found in filter(None, (said.search(note[:1000]) for note in notes)):
            if unit := parse_unit(found[1] or found[2]):
                return unit
    if trusts_title:  # such as `Prices in EUR/MWh`
        units = {unit for note in notes if (unit := _in_heading(note)) and unit.measures == "price"}
        if len(units) == 1:
            return units.pop()
    foreign = _FOREIGN.search(_plain(headings[-1])) if headings else None
    if foreign:
        return Unit((foreign[1] or foreign[2]).upper(), "something else")
    return stated[0] if stated else None


def _in_heading(heading: str) -> Unit | None:
    plain = _MONEY_BEFORE.sub(r"\1/", _plain(heading))
    # A lone W outside brackets may be a wing or the west, unless it ends the heading.
    matches = [
        match
        for match in _IN_HEADING.finditer(plain)
        if match[0] != "w" or plain[match.end() : match.end() + 1] in ("", ")", "]")
    ]
    shown = heading if len(plain) == len(heading) else plain
    size = None
    for match in reversed(matches):
        unit = _unit(match, shown[match.start() : match.end()])
        number = _NUMBER_BEFORE.search(plain, 0, match.start())
        could_be_size = unit.measures in ("power", "energy")
        if not (number and could_be_size) or (len(number[0]) == 2 and match[0] in _NUMBERED):
            return unit
        size = Unit(number[0] + unit.text, "size")
    return size


def _unit(match: re.Match[str], text: str) -> Unit:
    size = _PREFIXES[match["prefix"]]
    if match["span"]:  # energy in a stated time is a power
        hours = int(match["count"] or 1) * _SPANS_H[match["span"]]
        is_power = match["hours"] and not (match["cents"] or match["money"])
        return Unit(text, "power" if is_power else "something else", size / hours)
    if match["cents"] or match["money"]:
        return Unit(
            text, "price" if match["hours"] else "something else", size, bool(match["cents"])
        )
    if match["area"]:
        return Unit(text, "irradiation" if match["hours"] else "irradiance", size)
    return Unit(text, "energy" if match["hours"] else "power", size)


def _plain(text: str) -> str:
    plain = _CAMEL.sub(" ", unicodedata.normalize("NFKC", text[:200])).lower()
    plain = _SPELT_OUT.sub(r"\1\2\3w\4", plain)
    return re.sub(r"\b([kmg]) wh\b", r"\1wh", plain)
