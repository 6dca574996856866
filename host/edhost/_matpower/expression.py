"""MATLAB expressions: arithmetic, comparisons, matrices in brackets, and subscripts."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from edhost._matpower.arrays import (
    FUNCTIONS,
    Array,
    Unreadable,
    apply,
    check_size,
    join,
    scalar,
    span,
)
from edhost._matpower.statements import CONTINUED

LookUp = Callable[[str], Array]

NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
_NUMBER = r"(?:[0-9]+(?:\.(?![*/^])[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|{NAME}|\.[*/^]|[<>=~]=|\S")
_MAX_TOKENS = 200
_MAX_DEPTH = 20  # keeps the parser within Python's depth of recursion
_BRACKET = re.compile(r"[][()]")
_OPERATOR = r"[*/^:<>=&|]|\.[*/^]|~="
# In brackets a space parts two cells, unless an operator spans it: `1 -2` is two, and `1 - 2` one.
_CELL_BREAK = re.compile(rf"\s*,\s*|(?<![-+*/^:<>=&|\s])\s+(?!\s|[-+]\s|{_OPERATOR})")
_ROW_BREAK = re.compile("[;\n]")


def evaluate(text: str, look_up: LookUp) -> Array:
    parser = _Parser(text, look_up)
    value = parser.expression()
    parser.expect("")
    return value


def number(text: str, look_up: LookUp) -> float:
    value = evaluate(text, look_up)
    if value.size != 1:
        raise Unreadable(f"{text[:40]!r} is not a single number")
    return float(value.item())


def subscripts(text: str, matrix: Array, look_up: LookUp) -> tuple[Array | None, Array | None]:
    """The rows and columns, from 0, that `(:, [PD QD])` assigns to. None stands for `:`."""
    parser = _Parser(text, look_up)
    index = parser.subscripts(matrix)
    parser.expect("")
    return index


def is_literal(text: str) -> bool:
    text = text.strip()
    return text.startswith("[") and _closing(text, 0) == len(text)


def literal(text: str, look_up: LookUp) -> tuple[Array, list[tuple[str, int, int]]]:
    """A matrix in brackets, and for each written row its text, its line from 0 and its height."""
    inner = text.strip()[1:-1]
    blocks: list[Array] = []
    written = []
    down = cells = 0
    for row, mark in _split(inner, _ROW_BREAK):
        try:
            block = _row(row, look_up)
            if block.size and blocks and block.shape[1] != blocks[0].shape[1]:
                join([blocks[0], block], 0)  # which says how they differ
            check_size(cells := cells + block.size)
        except Unreadable as error:
            raise Unreadable(str(error), down) from None
        if block.size:
            blocks.append(block)
            written.append((row.strip(), down, len(block)))
        down += row.count(CONTINUED) + row.count("\n") + (mark == "\n")
    return join(blocks, 0), written


def _row(text: str, look_up: LookUp) -> Array:
    check_size(len(text) / 2)
    try:
        return np.array([list(map(float, text.replace(",", " ").split()))])
    except ValueError:
        cells = [cell for cell, _ in _split(text.strip(), _CELL_BREAK) if cell]
    parts, size = [], 0
    for cell in cells:
        parts.append(evaluate(cell, look_up))
        check_size(size := size + parts[-1].size)
    return join(parts, 1)


def _split(text: str, pattern: re.Pattern[str]) -> Iterator[tuple[str, str]]:
    """Each piece and the mark after it, for the marks that stand outside all brackets."""
    start = counted = depth = 0
    for mark in pattern.finditer(text):
        depth += sum(1 if b in "([" else -1 for b in _BRACKET.findall(text, counted, mark.start()))
        counted = mark.start()
        if not depth:
            yield text[start : mark.start()], mark[0]
            start = mark.end()
    yield text[start:], ""


def _closing(text: str, start: int) -> int:
    """Just past the bracket that closes the one at `start`."""
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] in "([" else -1
        if depth > _MAX_DEPTH:
            raise Unreadable("the brackets are nested too deeply")
        if not depth:
            return bracket.end()
    raise Unreadable("a bracket is never closed")


def _tokens(text: str) -> list[str]:
    """A matrix in brackets is one token."""
    tokens: list[str] = []
    at = 0
    while token := _TOKEN.search(text, at):
        end = _closing(text, token.start()) if token[0] in "([" else token.end()
        at = end if token[0] == "[" else token.end()
        tokens.append(text[token.start() : at])
        if len(tokens) > _MAX_TOKENS:
            raise Unreadable("the expression is too long")
    return tokens


def _places(chosen: Array, size: int) -> Array:
    if chosen.dtype == bool and chosen.size <= size:
        return np.flatnonzero(chosen.T)
    places = chosen.T.ravel()
    if chosen.dtype == bool or not np.all((places >= 1) & (places == np.floor(places))):
        raise Unreadable("a subscript must be a whole number from 1 up, or one test for each row")
    check_size(places.max(initial=0))
    return places.astype(np.intp) - 1


class _Parser:
    """Recursive descent, with one method for each level of precedence."""

    def __init__(self, text: str, look_up: LookUp) -> None:
        self._tokens = ["", *reversed(_tokens(text))]
        self._look_up = look_up

    def expect(self, token: str) -> None:
        if self._tokens[-1] != token:
            raise self._unexpected()
        self._take(token)

    def expression(self) -> Array:
        return self._chain(lambda: self._chain(self._comparison, "&"), "|")

    def subscripts(self, matrix: Array) -> tuple[Array | None, Array | None]:
        self.expect("(")
        before = self._tokens.copy()
        rows = self._subscript(matrix.shape[0], or_size=matrix.size)
        if self._take(")"):  # one subscript runs along a vector
            if min(matrix.shape) != 1:
                raise Unreadable("a matrix needs two subscripts, as in (2, PD)")
            self._tokens, first = before, np.zeros(1, np.intp)
            along = self._subscript(matrix.size)
            self.expect(")")
            if along is None:
                raise Unreadable("(:) is not understood")
            return (first, along) if len(matrix) == 1 else (along, first)
        self.expect(",")
        columns = self._subscript(matrix.shape[1])
        self.expect(")")
        return rows, columns

    def _subscript(self, size: int, or_size: int = 0) -> Array | None:
        if self._take(":"):
            return None
        outer = self._look_up
        self._look_up = lambda name: scalar(size) if name == "end" else outer(name)
        chosen = self.expression()
        self._look_up = outer
        return _places(chosen, max(size, or_size))

    def _chain(self, operand: Callable[[], Array], *operators: str) -> Array:
        value = operand()
        while operator := self._take(*operators):
            value = apply(operator, value, operand())
        return value

    def _comparison(self) -> Array:
        return self._chain(self._range, "==", "~=", "<", "<=", ">", ">=")

    def _range(self) -> Array:
        parts = [self._sum()]
        while len(parts) < 3 and self._take(":"):
            parts.append(self._sum())
        if len(parts) == 1:
            return parts[0]
        return span(parts[0], parts[1] if len(parts) == 3 else scalar(1), parts[-1])

    def _sum(self) -> Array:
        return self._chain(self._product, "+", "-")

    def _product(self) -> Array:
        return self._chain(lambda: self._signed(self._power), "*", "/", ".*", "./")

    def _signed(self, operand: Callable[[], Array]) -> Array:
        if self._take("~"):
            return apply("==", self._signed(operand), scalar(0))
        if sign := self._take("+", "-"):
            return self._signed(operand) * (-1.0 if sign == "-" else 1.0)
        return operand()

    def _power(self) -> Array:
        value = self._atom()
        while operator := self._take("^", ".^", "'"):
            value = value.T if operator == "'" else apply(operator, value, self._signed(self._atom))
        return value

    def _atom(self) -> Array:
        token = self._tokens[-1]
        if self._take("("):
            value = self.expression()
            self.expect(")")
            return value
        if token.startswith("["):
            return literal(self._take(token), self._look_up)[0]
        if re.fullmatch(_NUMBER, token):
            return scalar(float(self._take(token).lower().replace("d", "e")))
        if not re.fullmatch(NAME, token):
            raise self._unexpected()
        try:
            value = self._look_up(self._take(token))
        except Unreadable:
            if token not in FUNCTIONS:  # a variable hides a function
                raise
            return self._call(token)
        return self._part(value) if self._tokens[-1] == "(" else value

    def _call(self, name: str) -> Array:
        function, least, most = FUNCTIONS[name]
        self.expect("(")
        arguments = [self.expression()]
        while self._take(","):
            arguments.append(self.expression())
        self.expect(")")
        if not least <= len(arguments) <= most:
            raise Unreadable(f"{name} is not understood with {len(arguments)} arguments")
        return function(*arguments)

    def _part(self, matrix: Array) -> Array:
        index = []
        for places, size in zip(self.subscripts(matrix), matrix.shape, strict=True):
            if places is not None and np.any(places >= size):
                raise Unreadable(f"a subscript must be a whole number from 1 to {size}")
            index.append(np.arange(size) if places is None else places)
        check_size(len(index[0]) * len(index[1]))
        return matrix[np.ix_(*index)]

    def _take(self, *options: str) -> str:
        """The next token if it is one of `options`, and else nothing."""
        return self._tokens.pop() if self._tokens[-1] in options else ""

    def _unexpected(self) -> Unreadable:
        token = self._tokens[-1]
        return Unreadable(f"{token[:40]!r} is not understood" if token else "a value is missing")
