"""Finding the table in a CSV file, whatever its separator and whatever stands around it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile, islice, takewhile
from pathlib import Path

from edhost._errors import InputError
from edhost._fleet.values import Source, did_you_mean
from edhost._scenario.profile.numbers import is_number
from edhost._scenario.profile.rows import (
    MAX_ROWS,
    SEPARATORS,
    TOO_MANY_ROWS,
    Cell,
    Row,
    read_lines,
    split_rows,
)
from edhost._scenario.profile.stamps import parse_stamp

_TOP_ROWS = 100
_MOST_HEADING_ROWS = 8
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_REMARKS = re.compile(r"[(\[]| / ")  # `Load [MW] - BZN|AT`, `Load / Mean values [W]`
_SUMMARY = re.compile(
    r"(?:grand )?(?:totals?|sum|summe|gesamt|average|mean|min|max|minimum|maximum):?", re.IGNORECASE
)


def fold(heading: str) -> str:
    """What is left of a heading when case, spacing and the spelling of accents are put aside."""
    return "".join(unicodedata.normalize("NFKC", heading[:200]).casefold().split())


def stem(heading: str) -> str:
    """A folded heading without the unit or format in its brackets."""
    return _BRACKETS.sub("", fold(heading))


@dataclass
class Sheet:
    source: Source
    separator: str
    line: int
    """Of the headings, or of the first row if there are none."""
    names: list[str]
    """Each column's heading in that line."""
    headings: list[list[str]]
    """Each column's cells in all the rows of headings, from the top."""
    notes: list[str]
    """The lines around the table. Those below it are known once it is `cut`."""
    first: Row
    body: Callable[[], Iterator[Row]]
    is_turned: bool = False

    def name(self, place: int) -> str:
        return self.names[place] or str(place + 1)

    def places(self, name: str) -> list[int]:
        """By a heading; else by one without its unit, several in a row, a number or a start."""
        wanted = fold(name)
        return (
            self._by_name.get(wanted)
            or [at for at, cells in enumerate(self.headings) if _spells(wanted, cells)]
            or [at for at in range(len(self.names)) if wanted == str(at + 1)]
            or [at for at, text in enumerate(self.names) if wanted == fold(_REMARKS.split(text)[0])]
        )

    def place(self, name: str) -> int:
        places, quoted = self.places(name), self.source.quote(name)
        if len(places) > 1:
            numbers = " or ".join(str(place + 1) for place in places[:9])
            cause = f"has {len(places)} columns called {quoted}; give its number, {numbers}"
            raise self.source.error(self.line, cause)
        if not places:
            names = [name for name in self.names if name]
            known = ", ".join(map(self.source.quote, names[:20])) or f"1 to {len(self.names)}"
            advice = did_you_mean(name, filter(str.isprintable, names))
            cause = f"has no column {quoted}{advice or f'; the columns are {known}'}"
            raise self.source.error(self.line, cause)
        return places[0]

    def cut(self, times: list[int], values: list[int], labels: list[int]) -> dict[int, list[Cell]]:
        """These columns of every row that is no note. The rest of a wide file is never held."""
        places = list({*times, *values, *labels})
        kept: list[tuple[int, list[str]]] = []
        below: list[Row] = []  # words after a break: notes, unless the table goes on
        for row in self.body():
            time = next(filter(None, map(row.cell, times)), "")
            if time[:1].isdigit() or _is_time(time):
                if below:
                    raise self._cell(below[0], times[0]).error("is not a time")
            elif _is_remark(row) or not any(is_number(row.cell(place)) for place in values):
                self.notes.append(self.separator.join(row.cells[:20]))
                continue
            elif time[:1].isalpha() and kept and (below or self._is_apart(row, kept[-1][0])):
                below = below or [row]
                continue
            if len(row.cells) > len(self.names):
                cause = f"has {len(row.cells)} cells, and line {self.line} has {len(self.names)}"
                comma = "; put a number that holds a comma in quotes" * (self.separator == ",")
                raise self.source.error(row.line, f"{cause} headings{comma}")
            if len(kept) == MAX_ROWS:
                raise self.source.error(row.line, TOO_MANY_ROWS)
            kept.append((row.line, row.cells if len(row.cells) < 16 else _only(row, places)))
        return {
            place: [self._cell(Row(line, cells), place) for line, cells in kept] for place in places
        }

    def _cell(self, row: Row, place: int) -> Cell:
        return Cell(self.source, row.line, self.name(place), row.cell(place))

    def _is_apart(self, row: Row, last_line: int) -> bool:
        return row.line > last_line + 1 or len(row.cells) != len(self.first.cells)

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for place, name in enumerate(self.names):
            found.setdefault(fold(name), []).append(place)
        return found


def _only(row: Row, places: list[int]) -> list[str]:
    cells = [""] * len(row.cells)
    for place in places:
        if place < len(cells):
            cells[place] = row.cells[place]
    return cells


def read_sheet(path: Path, wanted: Collection[str]) -> Sheet:
    """The table under the first row that has the most of the `wanted` headings."""
    source, lines = Source(str(path)), read_lines(path)
    tops = {
        separator: list(islice(split_rows(lines, separator, source, strict=False), _TOP_ROWS))
        for separator in SEPARATORS
    }
    names = set(map(fold, wanted))
    found = _find_headings(tops, names)
    if found is None:
        raise InputError(f"{path}: holds no table; it needs a column of times and one of values")
    separator, header = found
    top = tops[separator]

    def rows_from(line: int) -> Iterator[Row]:
        # Quotes in a title need not be CSV's, so the lines above the table are not parsed again.
        return split_rows([""] * (line - 1) + lines[line - 1 :], separator, source, strict=True)

    if _runs_across(header):
        return _turned(source, separator, header, list(islice(rows_from(header.line), 1, 500)))
    start = top.index(header)
    is_bare = _is_data(header) and not _names_a_day(header, names)
    first = next(filter(_is_data, rows_from(header.line)), None) if is_bare else None
    first = first or next(dropwhile(_is_heading, islice(rows_from(header.line), 1, None)), None)
    if first is None:
        raise source.error(header.line, "no rows follow the headings")
    block = [row for row in top[start:] if row.line < first.line and not _is_remark(row)]
    above = takewhile(lambda row: len(row.cells) == len(header.cells), reversed(top[:start]))
    block = [*reversed([row for row in above if _is_label(row)]), *block][-_MOST_HEADING_ROWS:]
    width = len(header.cells) if block else max(len(row.cells) for row in top[start:])
    return Sheet(
        source,
        separator,
        header.line,
        [header.cell(place) * (header != first) for place in range(width)],
        [[text for row in block if (text := row.cell(place))] for place in range(width)],
        lines[: header.line - 1][:_TOP_ROWS],
        first,
        lambda: rows_from(first.line),
    )


def _find_headings(tops: dict[str, list[Row]], wanted: set[str]) -> tuple[str, Row] | None:
    """The separator and the row of headings. In a table with none, its first row."""
    candidates = [(mark, row) for mark, top in tops.items() for row in top if len(row.cells) > 1]
    names = {name for name in wanted if not name.isdigit()}
    endings = {name[start:] for name in islice(names, 100) for start in range(len(name) - 2)}

    def merit(candidate: tuple[str, Row]) -> tuple[int, int, int]:
        cells = [text for text in candidate[1].cells if not text[:1].isdigit() or text in names]
        spellings = [{fold(text), stem(text)} for text in set(cells)]
        whole = sum(not names.isdisjoint(spelt) for spelt in spellings)
        part = sum(not endings.isdisjoint(spelt) for spelt in spellings)
        return whole, part, sum(text[:1].isalpha() for text in cells)

    for separator, row in candidates:
        if _runs_across(row) or _names_a_day(row, names):
            return separator, row
    best = max(candidates, key=merit, default=None)
    if best is None or (any(merit(best)[:2]) and not _is_data(best[1])):
        return best
    # No heading helps, so the table is the commonest shape of row that holds a time or numbers.
    data = [(mark, row) for mark, row in candidates if _is_data(row)]
    timed = [(mark, row) for mark, row in data if any(map(_is_time, row.texts()[:20]))] or data
    if not timed:
        return best
    shapes = Counter((mark, len(row.cells)) for mark, row in timed)
    separator, first = max(timed, key=lambda found: shapes[found[0], len(found[1].cells)])
    before = tops[separator][: tops[separator].index(first)]
    while before and _is_time(before[-1].cell(0)):  # a row of another shape is still a row
        first = before.pop()
    block = takewhile(lambda row: len(row.cells) >= len(first.cells), reversed(before))
    headings = list(filter(_is_label, takewhile(lambda row: not _is_data(row), block)))
    return separator, max(headings, key=lambda row: len("".join(row.cells)), default=first)


def _turned(source: Source, separator: str, header: Row, series: list[Row]) -> Sheet:
    """Home Assistant's energy download has a row for each series and a column for each time."""
    start = next(place for place, text in enumerate(header.texts()) if _is_time(text))
    table = [header, *series]
    headings = [["time"], *([text for text in row.texts()[:start] if text] for row in series)]
    rows = [
        Row(header.line, [row.cell(place) for row in table])
        for place in range(start, len(header.cells))
    ]
    names = [cells[0] if cells else "" for cells in headings]
    return Sheet(source, separator, header.line, names, headings, [], rows[0], rows.__iter__, True)


def _runs_across(row: Row) -> bool:
    texts = [row.cell(place) for place in range(4)]
    return list(map(fold, texts[:3])) == ["entity_id", "type", "unit"] and _is_time(texts[3])


def _names_a_day(row: Row, wanted: set[str]) -> bool:
    """A table with a column for each day has dates for headings."""
    return any(text[:1].isdigit() and text in wanted and _is_time(text) for text in row.cells[1:])


def _spells(name: str, cells: list[str]) -> bool:
    """Whether some of these cells, in their order, make up the name."""
    return any(
        name == spelt or (name.startswith(spelt) and _spells(name[len(spelt) :], cells[at + 1 :]))
        for at, cell in enumerate(cells)
        for spelt in {fold(cell), stem(cell)}
        if spelt
    )


def _is_time(text: str) -> bool:
    return parse_stamp(text) is not None


def _is_data(row: Row) -> bool:
    texts = [row.cell(place) for place in range(min(20, len(row.cells)))]
    return any(map(_is_time, texts)) or all(map(is_number, filter(None, texts)))


def _is_label(row: Row) -> bool:
    return not row.cell(0).startswith(("#", "sep="))


def _is_heading(row: Row) -> bool:
    """A row of types or units under the headings."""
    texts = row.texts()
    return _is_remark(row) or not any(is_number(text) or _is_time(text) for text in texts)


def _is_remark(row: Row) -> bool:
    """A comment or a row of totals. `#N/A` and `####` are cells that went wrong, and stay."""
    first = row.cell(0)
    if len(row.cells) == 1:
        return first.startswith("#")
    is_marked = first.startswith("# ") or bool(_SUMMARY.fullmatch(first))
    return is_marked and not any(map(_is_time, row.texts()))  # else the first column holds notes
