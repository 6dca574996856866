"""Which columns of a table hold its times, and what their headings say of them."""

import re
from typing import NamedTuple

from edhost._fleet.lengths import UNITS_MS
from edhost._scenario.profile.request import Request
from edhost._scenario.profile.rows import Cell
from edhost._scenario.profile.sheet import Sheet, fold, stem
from edhost._scenario.profile.stamps import ZONE_NAMES, parse_stamp
from edhost._scenario.zones import is_zone_name

_TIME_HEADINGS = ("timestamp", "datetime", "date/time", "time")
_PARTS = {
    heading: part
    for part, headings in {
        "year": "year yr jahr",
        "month": "month mo monat",
        "day": "day dy tag",
        "date": "date datum",
        "hour": "hour hr stunde hourending",
        "minute": "minute min",
    }.items()
    for heading in headings.split()
}
_END = re.compile(r"(?<![a-z])(?:end|ending|ende|bis|to|until|till)(?![a-z])")
_TWO_CLOCKS = re.compile(r"(?<![0-9:])([0-9]{1,2}:[0-9]{2})[-\N{EN DASH}]([0-9]{1,2}:[0-9]{2})$")
_START = re.compile(r"(?<![a-z])(?:start|from|von)(?![a-z])")
_ZONE = re.compile(
    rf"[A-Z][a-z]+(?:/[A-Z][\w-]+)+|(?i:(?<![a-z])(?:{'|'.join(ZONE_NAMES)})(?![a-z]))"
)
_OFFSET = re.compile(r"(?:UTC|GMT) ?([-+])0?(1?[0-9])(?::?00)?(?![0-9:])")


class TimeColumns(NamedTuple):
    places: list[int]
    parts: list[str]
    """What each column is, if they are the month, the day, the hour and so on."""
    end: int | None

    def join(self, columns: list[list[Cell]]) -> list[Cell]:
        """One cell for each row, which `parse_stamp` can read if the parts make sense."""
        if self.parts:
            texts = _assemble(dict(zip(self.parts, columns, strict=True)))
        else:
            rows = zip(*columns, strict=True)
            texts = [" ".join(cell.text for cell in row).strip() for row in rows]
        if _are_intervals(texts):
            texts = [_TWO_CLOCKS.sub(r"\1 - \2", text) for text in texts]
        return [cell._replace(text=text) for cell, text in zip(columns[-1], texts, strict=True)]


def find_time_columns(sheet: Sheet, request: Request) -> TimeColumns:
    if request.time_parts:
        places = [sheet.place(name) for name in request.time_parts.values()]
        return TimeColumns(places, list(request.time_parts), None)
    places = [sheet.place(name) for name in request.time] or _likely_places(sheet, request)
    parts = [_PARTS.get(stem(sheet.names[place]), "") for place in places]
    if len(places) == 2 and parts[1] == "hour" and _holds_time(sheet, places[0]):
        parts[0] = "date"
    is_split = all(parts) and ({"month", "day"} <= set(parts) or parts == ["date", "hour"])
    after = places[-1] + 1
    has_end = after < len(sheet.names) and _is_end(sheet, after) and _holds_time(sheet, after)
    return TimeColumns(places, parts if is_split else [], after if has_end else None)


def _likely_places(sheet: Sheet, request: Request) -> list[int]:
    """A column that is called `time`, or those of a split date, or the first that holds a time."""
    names = [fold(name) for name in sheet.names]
    called = next((names.index(name) for name in _TIME_HEADINGS if name in names), None)
    if called is not None and _holds(sheet, called) != "clock":
        return [called]
    parts = {_PARTS[stem(name)]: at for at, name in enumerate(names) if stem(name) in _PARTS}
    is_split = {"month", "day"} <= parts.keys() and sheet.first.cell(parts["day"]).isdigit()
    if is_split and called is None and not _holds(sheet, 0):
        parts.pop("date", None)
        return list(parts.values())
    if called is None and not _holds(sheet, 0) and (request.time_unit or bare_unit_ms(names[0])):
        return [0]
    kinds = {place: _holds(sheet, place) for place in range(min(len(names), 50))}
    timed = sorted(filter(kinds.__getitem__, kinds), key=lambda place: _is_end(sheet, place))
    dates, clocks = ([at for at in timed if kinds[at] == kind] for kind in ("date", "clock"))
    if called is not None:
        days = [at for at in dates if at < called or at == parts.get("date")]
        return [*days[:1], called]
    if dates and timed[0] in (dates[0], *clocks):
        return [dates[0], *(clocks[:1] or [parts["hour"]] if clocks or "hour" in parts else [])]
    return timed[:1] or [0]


def _holds(sheet: Sheet, place: int) -> str:
    """`date`, `clock`, `both`, or nothing. Eight digits are as likely a meter's number."""
    text = sheet.first.cell(place)
    stamp = None if text.isdigit() and place else parse_stamp(text)
    if stamp is None:
        return ""
    return "clock" if not stamp.month else "date" if stamp.clock_ms is None else "both"


def _holds_time(sheet: Sheet, place: int) -> bool:
    return bool(_holds(sheet, place))


def _is_end(sheet: Sheet, place: int) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", sheet.names[place][:100]).lower()
    return bool(_END.search(words)) and not _START.search(words)


def _are_intervals(texts: list[str]) -> bool:
    """The end of `07:00-08:00` could be an offset from UTC, unless the next row starts there."""
    found = [match for text in texts[:2] if (match := _TWO_CLOCKS.search(text))]
    if len(found) < 2:
        return False
    one, other = ([clock.zfill(5).replace("24:", "00:") for clock in m.groups()] for m in found)
    return one[1] != other[1] and (one[1] == other[0] or one[0] == other[1])


def _assemble(parts: dict[str, list[Cell]]) -> list[str]:
    texts = {part: [cell.text for cell in cells] for part, cells in parts.items()}
    count = len(next(iter(texts.values())))
    if "date" not in texts:
        days = zip(texts.get("year", ["-"] * count), texts["month"], texts["day"], strict=True)
        texts["date"] = list(map("-".join, days))
    hours = texts.get("hour", ["0"] * count)
    numbers = {int(hour) for hour in hours if hour.isdecimal() and len(hour) < 3}
    # Hours that run from 1 to 24 are numbered by their ends.
    shift = 24 in numbers and 0 not in numbers and "minute" not in texts
    clocks = [
        f"{int(hour) - shift}:{minute:0>2}" if hour.isdecimal() and len(hour) < 3 else hour
        for hour, minute in zip(hours, texts.get("minute", ["0"] * count), strict=True)
    ]
    return [f"{date} {clock}" for date, clock in zip(texts["date"], clocks, strict=True)]


def bare_unit_ms(heading: str) -> int | None:
    """The unit that ends a heading such as `Hour`, `time_s` or `Time (min)`."""
    words = re.findall(r"[a-z]+", heading.lower())
    is_plain = words and words[:-1] in ([], ["t"], ["time"], ["elapsed"])
    return UNITS_MS.get(words[-1]) if is_plain else None


def marks_ends(sheet: Sheet, columns: TimeColumns) -> bool:
    return not columns.parts and _is_end(sheet, columns.places[-1])


def stated_order(sheet: Sheet, columns: TimeColumns) -> str | None:
    """From a heading such as `Date (MM/DD/YYYY)`. ENTSO-E's MTU always has the day first."""
    text = "".join(map(fold, sheet.headings[columns.places[0]]))
    if re.search(r"dd[-/.]mm|^mtu|^deliverystart", text):
        return "day-first"
    return "month-first" if re.search(r"(?<!y[-/.])mm[-/.]dd", text) else None


def stated_zone(sheet: Sheet, columns: TimeColumns) -> str | None:
    """From a heading such as `MTU (CET/CEST)`, or a note such as `time in UTC`."""
    texts = [text for place in columns.places for text in sheet.headings[place]]
    said = re.compile(rf"(?:: |, ){re.escape(sheet.name(columns.places[-1]))} in ([^,;]+)")
    texts += [found[1] for note in sheet.notes if (found := said.search(note[:1000]))]
    for text in texts:
        names = [ZONE_NAMES.get(found.lower(), found) for found in _ZONE.findall(text[:200])]
        if offset := _OFFSET.search(text):  # these zones' signs are the other way round
            names = [name for name in names if name != "UTC"]
            names.append(f"Etc/GMT{'-' if offset[1] == '+' else '+'}{offset[2]}")
        if name := next(filter(is_zone_name, names), None):
            return name
    return None
