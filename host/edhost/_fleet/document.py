"""The one YAML reader: text in, `Value`s with line numbers out, within fixed limits.

It builds the tree from the parser's events. PyYAML's own loaders guess types, let a duplicate key
win, and recurse, in C, as deep as the file asks.
"""

import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from edhost._errors import InputError
from edhost._files import read_text
from edhost._fleet.bulk import collector_paused
from edhost._fleet.outline import (
    MAX_DEPTH,
    MAX_ENTRIES,
    MAX_VALUES,
    TOO_MANY_ENTRIES,
    TOO_MANY_VALUES,
    refuse_if_huge,
)
from edhost._fleet.values import COMMA_ADVICE, Fields, Source, Value

__all__ = ["MAX_ENTRIES", "Fields", "Value", "load_document", "parse_document"]

_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # libyaml is ten times as fast

# What YAML forbids, and the separators that it counts as line ends although editors do not.
_CONTROL = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
# Where YAML needs a plain space: in the indentation, and after a dash or a name's colon.
_ODD_SPACE = re.compile(r"^ *(?:-|[\w-]+:)?[\xa0\u2000-\u200b\u202f\u3000]", re.MULTILINE)
_TOO_DEEP = f"is nested deeper than the limit of {MAX_DEPTH}"
_QUOTE_ADVICE = "if it is part of the text, put the text in 'single quotes'"


def load_document(path: Path, *, secret: bool = False) -> Value:
    return parse_document(read_text(path), str(path), secret=secret)


def parse_document(text: str, name: str, *, secret: bool = False) -> Value:
    """The document in `text`. With `secret`, no error repeats any of it."""
    source = Source(name, secret)
    if found := _CONTROL.search(text):
        cause = f"holds the control character U+{ord(found[0]):04X}; save the file as plain text"
        raise source.error(text.count("\n", 0, found.start()) + 1, cause)
    if not text.isascii() and (found := _ODD_SPACE.search(text)):
        cause = "holds a no-break or other special space; use plain spaces"
        raise source.error(text.count("\n", 0, found.start()) + 1, cause)
    refuse_if_huge(text, source)
    try:
        with collector_paused():
            return _Builder(source).build(_Parser(text))
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, source) from None


def _syntax_error(error: yaml.MarkedYAMLError, text: str, source: Source) -> InputError:
    lines = text.split("\n")
    line = min(error.problem_mark.line + 1 if error.problem_mark else 1, len(lines))
    if "nesting depth" in (error.problem or ""):  # libyaml reads ahead, and may meet its own limit
        return source.error(line, _TOO_DEEP)
    column = error.problem_mark.column if error.problem_mark else 0
    if "\t" in lines[line - 1][: column + 1]:
        return source.error(line, "holds a tab, which YAML does not allow here; use spaces")
    for number, content in enumerate(lines[:line], 1):
        if content.startswith("```"):
            return source.error(number, "is a Markdown code fence; remove the lines with ```")
    # The pure-Python parser quotes the characters that it stumbled on.
    problem = re.sub("['\"].*", "this", error.problem or "") if source.secret else error.problem
    cause = f"is not valid YAML: {problem}"
    if error.context_mark and error.context_mark.line + 1 < line:
        cause += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    return source.error(line, f"{cause}; check the indentation, brackets and quotes")


@dataclass(slots=True)
class _Open:
    """A list or mapping whose end is still to come."""

    value: Value
    anchor: str | None
    values_before: int
    key: str | None = None
    key_line: int = 0


class _Builder:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._documents: list[Value] = []
        self._open = [_Open(Value(self._documents, source, 1, ""), None, 0)]
        self._anchors: dict[str, tuple[Value, int]] = {}  # each with its number of values
        self._values = 0

    def build(self, parser: Any) -> Value:
        handlers = {
            yaml.ScalarEvent: self._scalar,
            yaml.AliasEvent: self._alias,
            yaml.MappingStartEvent: self._start,
            yaml.SequenceStartEvent: self._start,
            yaml.MappingEndEvent: self._end,
            yaml.SequenceEndEvent: self._end,
        }
        for event in iter(parser.get_event, None):
            if handler := handlers.get(type(event)):
                handler(event)
        documents = [document for document in self._documents if not document.is_null]
        if len(documents) > 1:
            raise documents[1].error("a second document starts here; remove the `---` before it")
        return documents[0] if documents else Value({}, self._source, 1, "")

    def _scalar(self, event: Any) -> None:
        parent = self._open[-1]
        if parent.key is None and type(parent.value.data) is dict and not event.tag:
            parent.key = sys.intern(event.value.strip())  # every node repeats the same few
            parent.key_line = event.start_mark.line + 1
            return
        value = self._new(event, event.value)
        value.quoted = bool(event.style)
        if not event.value:
            self._refuse_decimal_comma(parent)
        if event.anchor:
            self._anchors[event.anchor] = value, 1
        self._add(value, 1)

    def _alias(self, event: Any) -> None:
        if event.anchor not in self._anchors:
            cause = f"`*` refers to no finished `&` anchor; {_QUOTE_ADVICE}"
            raise self._source.error(event.start_mark.line + 1, cause)
        original, size = self._anchors[event.anchor]
        value = self._new(event, original.data)
        value.quoted = original.quoted
        self._add(value, size)

    def _start(self, event: Any) -> None:
        value = self._new(event, {} if type(event) is yaml.MappingStartEvent else [])
        if len(self._open) > MAX_DEPTH:
            raise self._source.error(value.line, _TOO_DEEP)
        values_before = self._values
        self._add(value, 1)
        self._open.append(_Open(value, event.anchor, values_before))

    def _end(self, event: Any) -> None:
        closed = self._open.pop()
        entries = closed.value.data
        if type(entries) is dict and "<<" in entries:
            for defaults in entries.pop("<<").one_or_more():
                for key, value in defaults.entries().items():
                    entries.setdefault(key, value)
        if closed.anchor:
            self._anchors[closed.anchor] = closed.value, self._values - closed.values_before

    def _new(self, event: Any, data: str | list[Value] | dict[str, Value]) -> Value:
        """A value for the next place in the open list or mapping."""
        parent = self._open[-1]
        name, key = parent.value.name, parent.key
        line = event.start_mark.line + 1 if key is None else parent.key_line
        if getattr(event, "tag", None) not in (None, "tag:yaml.org,2002:str"):
            raise self._source.error(line, f"`!` starts a YAML tag; {_QUOTE_ADVICE}")
        if self._source.secret and event.anchor:  # it would swallow the start of a password
            raise self._source.error(line, f"`&` starts a YAML anchor; {_QUOTE_ADVICE}")
        if key is not None:
            key = key[:40] if key.isprintable() else "?"
            name = f"{name}.{key}" if name else key
        elif type(parent.value.data) is dict:
            raise self._source.error(line, "expected a plain name before the colon")
        return Value(data, self._source, line, name)

    def _add(self, value: Value, size: int) -> None:
        self._values += size
        if self._values > MAX_VALUES:
            raise self._source.error(value.line, TOO_MANY_VALUES)
        parent = self._open[-1]
        siblings, key, parent.key = parent.value.data, parent.key, None
        if len(siblings) == MAX_ENTRIES:
            raise parent.value.error(TOO_MANY_ENTRIES)
        if isinstance(siblings, list):
            siblings.append(value)
        elif isinstance(siblings, dict) and key is not None:
            if key in siblings:
                cause = f"is written twice, here and on line {siblings[key].line}"
                raise self._source.error(value.line, f"{self._source.quote(key)} {cause}")
            siblings[key] = value

    def _refuse_decimal_comma(self, parent: _Open) -> None:
        """YAML reads `{max: 1,5}` as `max: 1` and a key `5` with no value."""
        siblings, key = parent.value.data, parent.key
        if isinstance(siblings, dict) and siblings and key and key[0].isdigit():
            before = next(reversed(siblings.values()))
            number = before.data if before.line == parent.key_line else None
            if isinstance(number, str) and number[-1:].isdigit() and not self._source.secret:
                found = self._source.quote(f"{number},{key}")
                raise before.error(f"expected a number, found {found}; {COMMA_ADVICE}")
