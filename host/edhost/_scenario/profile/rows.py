"""The rows and cells of a CSV file, within fixed limits."""

import csv
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from edhost._errors import InputError
from edhost._files import read_text
from edhost._fleet.values import Source
from edhost._words import printable

MAX_ROWS = 110_000  # a year in steps of five minutes
MAX_COLUMNS = 20_000  # Home Assistant gives each hour a column
SEPARATORS = ",;\t|"
TOO_MANY_ROWS = f"passes the limit of {MAX_ROWS:,} rows"

_MAX_LINES = 4 * MAX_ROWS  # empty lines and comments are no rows, but take time
_MAX_ROW_LENGTH = 2**20
_TOO_WIDE = f"passes the limit of {MAX_COLUMNS:,} columns or 1 MiB in a row"


class Row(NamedTuple):
    line: int
    cells: list[str]
    """As they are written, less the empty ones with which spreadsheets pad a row."""
    follows_a_break: bool = False

    def cell(self, place: int) -> str:
        return tidy(self.cells[place]) if place < len(self.cells) else ""

    def texts(self) -> list[str]:
        return list(map(tidy, self.cells))


class CellError(InputError):
    line = 0


class Cell(NamedTuple):
    source: Source
    line: int
    heading: str
    text: str

    def __str__(self) -> str:
        found = self.source.quote(self.text) if self.text else "an empty cell"
        return f"{self.source.name}:{self.line}: column {self.source.quote(self.heading)}: {found}"

    def error(self, cause: str) -> CellError:
        error = CellError(f"{self} {cause}")
        error.line = self.line
        return error


def warn(text: str) -> None:
    logging.getLogger("edhost").warning("warning: %s", printable(text))


def tidy(cell: str) -> str:
    """`="00:15"` is how an export keeps a spreadsheet from reformatting a cell."""
    text = cell.strip().strip("\u200b\ufeff")
    return text[2:-1].strip() if text.startswith('="') and text.endswith('"') else text


def read_lines(path: Path) -> list[str]:
    source, text = Source(str(path)), read_text(path)
    if text.startswith(("PK\x03\x04", "ÐÏ\x11")) or "\0" in text:
        raise InputError(f"{path}: is not text; if it is a workbook, save its sheet as CSV")
    if text.count("\n") > _MAX_LINES:
        raise source.error(_MAX_LINES + 1, TOO_MANY_ROWS)
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if len(line) >= MAX_COLUMNS and max(map(line.count, SEPARATORS)) >= MAX_COLUMNS:
            raise source.error(number, _TOO_WIDE)
    return lines


def split_rows(lines: list[str], separator: str, source: Source, strict: bool) -> Iterator[Row]:
    """The rows that hold anything. Only with the right separator is bad quoting an error."""
    line, length, follows_a_break = 1, 0, False

    def feed() -> Iterator[str]:
        nonlocal length
        for text in lines:
            length += len(text)  # in quotes, one row can run over any number of lines
            if length > _MAX_ROW_LENGTH:
                raise source.error(line, _TOO_WIDE)
            yield (
                "\n" if text.startswith("# {") else text + "\n"
            )  # JSON, whose quotes are not CSV's

    reader = csv.reader(feed(), delimiter=separator, skipinitialspace=True, strict=strict)
    try:
        for cells in reader:
            if len(cells) > MAX_COLUMNS:
                raise source.error(line, _TOO_WIDE)
            if len(cells) == 1 and f'{separator}"' in cells[0]:
                # A spreadsheet that expected another separator has saved the row as one cell.
                cells = next(csv.reader([cells[0].replace("\n", " ")], delimiter=separator))
            if not any(cells):
                cells = []
            while cells and not tidy(cells[-1]):
                cells.pop()
            if cells:
                yield Row(line, cells, follows_a_break)
            line, length, follows_a_break = reader.line_num + 1, 0, not cells
    except csv.Error as error:
        if strict:
            raise source.error(line, f"is not valid CSV ({error}); check its quotes") from None
