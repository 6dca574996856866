"""MATLAB source as statements, without its comments."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from edhost._fleet.values import Source
from edhost._matpower.arrays import MAX_CELLS, TOO_LARGE

CONTINUED = "\v"
"""Stands for `...` and its line break: a space to the grammar, a line to whoever counts them."""

_TOKEN = re.compile(
    r"""
      (?P<comment>    [%\#].* )
    | (?P<continued>  \.\.\..*\n? )
    | (?P<string>     (?<![\w)\]}.']) '(?:[^'\n]|'')*' | "[^"\n]*" )  # after a value, ' transposes
    | (?P<open>       [(\[{] )
    | (?P<close>      [)\]}] )
    | (?P<separator>  [;,\n] )
    | (?P<other>      [^%\#.'"()\[\]{};,\n]+ (?: \.[0-9] [^%\#.'"()\[\]{};,\n]* )* | . )
    """,
    re.VERBOSE,
)
_PARTNERS = {"(": ")", "[": "]", "{": "}"}


class Statement(NamedTuple):
    line: int
    text: str
    """Strings are emptied, since none matters and any may hold a bracket."""


def statements(text: str, source: Source) -> Iterator[Statement]:
    line = first_line = 1
    words = 0
    parts: list[str] = []
    brackets: list[tuple[str, int]] = []
    for token in _TOKEN.finditer(_without_block_comments(text.replace(CONTINUED, " ")) + "\n"):
        kind, part = token.lastgroup, token[0]
        if kind == "open":
            brackets.append((part, line))
        elif kind == "close" and (not brackets or _PARTNERS[brackets.pop()[0]] != part):
            raise source.error(line, f"this {part} closes nothing; is it a MATPOWER case?")
        elif kind == "other" and (words := words + len(part.split())) > MAX_CELLS:
            raise source.error(line, TOO_LARGE)  # long before the rows would be parsed

        if kind == "separator" and not brackets:
            if statement := "".join(parts).strip():
                yield Statement(first_line, statement)
            parts.clear()
            first_line, words = line + (part == "\n"), 0
        elif kind != "comment":
            parts.append(CONTINUED if kind == "continued" else "''" if kind == "string" else part)
        line += part.endswith("\n")
    if brackets:
        bracket, line = brackets[-1]
        raise source.error(line, f"this {bracket} is never closed; is the file cut short?")


def _without_block_comments(text: str) -> str:
    """Blanks the lines from `%{` to `%}`. Each stands alone on its line, and blocks nest."""
    lines = text.split("\n")
    depth = 0
    for index, line in enumerate(lines):
        depth += line.strip() in ("%{", "#{")
        if depth:
            depth -= line.strip() in ("%}", "#}")
            lines[index] = ""
    return "\n".join(lines)
