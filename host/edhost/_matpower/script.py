"""Runs the MATLAB of a case: assignments, and `if` on a number.

An assignment that cannot be followed spoils its variable, which is an error only if the variable
is then needed. Any other statement that cannot be followed might change anything, so it is an error
at once. Either way no matrix is ever returned with a step left out.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from edhost._errors import InputError
from edhost._fleet.values import Source
from edhost._matpower.arrays import MAX_CELLS, Array, Unreadable, check_size
from edhost._matpower.columns import CONSTANTS
from edhost._matpower.expression import NAME, evaluate, is_literal, literal, number, subscripts
from edhost._matpower.statements import Statement, statements

_BUILT_IN = CONSTANTS | {"pi": math.pi, "true": 1, "false": 0}
_BUILT_IN |= {name: float(name) for name in ("Inf", "inf", "NaN", "nan")}
_HEADER = re.compile(r"function\s*\[?\s*(\w+)\s*\]?\s*=")
_ASSIGNMENT = re.compile(
    rf"({NAME})\s*([({{](?:[^=]|(?<=[<>~])=|==)*?)?(?<![<>~=])=(?!=)(.*)", re.DOTALL
)
_SEVERAL_RESULTS = re.compile(r"\[([^=]*)\]\s*=\s*(.*)", re.DOTALL)
_NOTHING = re.compile(r"\s*\[\s*\]")
_EMPTY_STRUCT = re.compile(r"\s*(struct(\(\))?|\[\s*\])")
_COLUMN_NAMES = re.compile(r"(define_constants|idx_(bus|gen|brch|cost))(\(\))?")
_OPENERS = frozenset(("if", "for", "parfor", "while", "switch", "try"))
_CLOSERS = frozenset(("end", *(f"end{word}" for word in (*_OPENERS, "function"))))
_MAX_HELD = 3 * MAX_CELLS
_ADVICE = "load the case in MATLAB or Octave and write it out with savecase"


@dataclass(frozen=True)
class Matrix:
    values: Array
    lines: list[int]
    """Where each row was written."""


class _Spoilt(Exception):
    """A variable is needed whose assignment could not be followed: that is the cause to report."""

    def __init__(self, cause: InputError) -> None:
        self.cause = cause


class Script:
    """The variables that a case file leaves behind."""

    def __init__(self, text: str, source: Source) -> None:
        self._source = source
        self._variables: dict[str, Matrix | InputError] = {}
        self._result = "mpc"
        with np.errstate(all="ignore"):  # 1/0 is Inf in MATLAB too
            self._run(statements(text, source))

    @property
    def fields(self) -> list[str]:
        """The names in the case's struct."""
        paths = (name.split(".") for name in self._variables)
        return list(dict.fromkeys(p[1] for p in paths if p[0] == self._result and p[1:]))

    def matrix(self, field: str) -> Matrix | None:
        """A field of the case, or None if it has none. Version 1 of the format has no struct."""
        found = self._variables.get(f"{self._result}.{field}" if self.fields else field)
        whole = self._variables.get(self._result)
        if found is None and isinstance(whole, InputError):
            raise whole
        if isinstance(found, InputError):
            raise found
        return found

    def _run(self, program: Iterator[Statement]) -> None:
        for index, statement in enumerate(program):
            word = _first_word(statement)
            if word == "return" or (word == "function" and index):
                return
            if word == "function":
                header = _HEADER.match(statement.text)
                self._result = header[1] if header else self._result
            elif word == "if":
                self._enter_if(statement, program)
            elif word in ("else", "elseif"):  # the branch before it was taken
                self._skip(statement, program, stop_at_else=False)
            elif word not in _CLOSERS and not _COLUMN_NAMES.fullmatch(statement.text):
                self._assign(statement)

    def _enter_if(self, statement: Statement, program: Iterator[Statement]) -> None:
        """Skips to the first branch whose condition holds."""
        while (word := _first_word(statement)) in ("if", "elseif"):
            try:
                if number(statement.text.removeprefix(word), self._look_up):
                    return
            except Unreadable as error:
                raise self._cannot_follow(statement, error) from None
            except _Spoilt as spoilt:
                raise spoilt.cause from None
            statement = self._skip(statement, program, stop_at_else=True)
        if word == "else" and statement.text != word:
            raise self._cannot_follow(statement, Unreadable("else must stand alone"))

    def _skip(
        self, start: Statement, program: Iterator[Statement], stop_at_else: bool
    ) -> Statement:
        depth = 0
        for statement in program:
            word = _first_word(statement)
            if not depth and (word in _CLOSERS or (stop_at_else and word in ("else", "elseif"))):
                return statement
            depth += (word in _OPENERS) - (word in _CLOSERS)
        raise self._source.error(start.line, "this block has no end; is the file cut short?")

    def _assign(self, statement: Statement) -> None:
        if several := _SEVERAL_RESULTS.fullmatch(statement.text):
            if not _COLUMN_NAMES.fullmatch(several[2]):
                spoilt = self._cannot_follow(statement, Unreadable("it calls a function"))
                for name in re.findall(NAME, several[1]):
                    self._set(name, spoilt)
            return
        assignment = _ASSIGNMENT.fullmatch(statement.text)
        if not assignment or _first_word(statement) in _OPENERS:
            if not self._variables:
                found = self._source.quote(statement.text)
                raise self._source.error(statement.line, f"expected a MATPOWER case, found {found}")
            raise self._cannot_follow(statement, Unreadable("it is not a plain assignment"))
        name, place, text = assignment.groups()
        if place and isinstance(self._variables.get(name), InputError):
            return  # the first cause is the one to report
        try:
            if place:
                self._set(name, self._with_part(name, place, text, statement.line))
            elif name == self._result and _EMPTY_STRUCT.fullmatch(text):
                self._set(name, Matrix(np.empty((0, 0)), []))
            elif is_literal(text):
                if name == self._result:  # such as a table of contingencies
                    cause = "the file returns one matrix, so it is not a MATPOWER case"
                    raise self._source.error(statement.line, cause)
                self._set(name, self._literal(text, statement.line))
            else:
                values = evaluate(text, self._look_up)
                self._set(name, Matrix(values, [statement.line] * len(values)))
        except Unreadable as error:
            self._set(name, self._cannot_follow(statement, error))
        except _Spoilt as spoilt:
            self._set(name, spoilt.cause)
        held = (found for found in self._variables.values() if isinstance(found, Matrix))
        if sum(found.values.size for found in held) > _MAX_HELD:
            cause = f"the variables pass the limit of {_MAX_HELD:,} numbers"
            raise self._source.error(statement.line, cause)

    def _set(self, name: str, value: Matrix | InputError) -> None:
        for field in [other for other in self._variables if other.startswith(f"{name}.")]:
            del self._variables[field]
        self._variables[name] = value

    def _literal(self, text: str, first_line: int) -> Matrix:
        values, written = literal(text, self._look_up)
        lines = []
        for row, down, height in written:
            earlier = self._variables.get(
                row
            )  # as in [mpc.gen; 2 0 0], whose rows keep their lines
            lines += earlier.lines if isinstance(earlier, Matrix) else [first_line + down] * height
        return Matrix(values, lines)

    def _with_part(self, name: str, place: str, text: str, line: int) -> Matrix:
        """As in MATLAB, a matrix grows with zeros to hold what is assigned, and `= []` deletes."""
        old = self._variables.get(name)
        if not isinstance(old, Matrix):
            if isinstance(self._variables.get(name.partition(".")[0]), InputError):
                raise Unreadable(f"{name[:40]} is not known")
            old = Matrix(np.empty((0, 0)), [])
        rows, columns = subscripts(place, old.values, self._look_up)
        if _NOTHING.fullmatch(text):
            return _without(old, rows, columns)
        part = evaluate(text, self._look_up)
        height, width = old.values.shape
        is_new = not (height or width)
        if rows is None:
            rows = np.arange(len(part) if is_new else height)
        if columns is None:
            columns = np.arange(part.size // max(len(rows), 1) if is_new else width)
        shape = len(rows), len(columns)
        if part.size != 1 and part.squeeze().shape != tuple(size for size in shape if size != 1):
            sizes = f"{shape[0]} by {shape[1]} on the left, and {len(part)} by {part.shape[1]}"
            raise Unreadable(f"the two sides of = differ in size: {sizes} on the right")
        grown = max(height, rows.max(initial=-1) + 1), max(width, columns.max(initial=-1) + 1)
        check_size(max(grown[0] * grown[1], shape[0] * shape[1]))
        values = np.zeros(grown)
        values[:height, :width] = old.values
        values[np.ix_(rows, columns)] = part if part.size == 1 else part.reshape(shape)
        return Matrix(values, old.lines + [line] * (len(values) - height))

    def _look_up(self, name: str) -> Array:
        found = self._variables.get(name)
        if isinstance(found, Matrix):
            return found.values
        if found is not None:
            raise _Spoilt(found)
        if found is None and name in _BUILT_IN:
            return np.array([[_BUILT_IN[name]]], dtype=float)
        raise Unreadable(f"{name[:40]} is not known")

    def _cannot_follow(self, statement: Statement, error: Unreadable) -> InputError:
        if error.lines_down:  # a slip in a matrix, which MATLAB would not get past either
            name = self._source.quote(statement.text.partition("=")[0].strip())
            return self._source.error(statement.line + error.lines_down, f"in {name}, {error}")
        quoted = self._source.quote(" ".join(statement.text[:200].split()))
        return self._source.error(statement.line, f"cannot follow {quoted}: {error}; {_ADVICE}")


def _without(matrix: Matrix, rows: Array | None, columns: Array | None) -> Matrix:
    axis, places = (0, rows) if columns is None else (1, columns)
    if (rows is None) == (columns is None) or places is None:
        raise Unreadable("only whole rows or whole columns can be deleted")
    if np.any(places >= matrix.values.shape[axis]):
        raise Unreadable(f"a subscript must be from 1 to {matrix.values.shape[axis]}")
    lines = matrix.lines if axis else np.delete(matrix.lines, places).tolist()
    return Matrix(np.delete(matrix.values, places, axis), lines)


def _first_word(statement: Statement) -> str:
    return re.split(r"\W", statement.text, maxsplit=1)[0]
