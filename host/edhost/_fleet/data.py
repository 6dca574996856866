"""Python's mappings and lists as a document, so that they are checked exactly as a file is."""

import os
from collections.abc import Mapping
from itertools import count
from numbers import Integral, Real
from typing import Any

from edhost._fleet.bulk import collector_paused
from edhost._fleet.outline import MAX_DEPTH, MAX_ENTRIES, MAX_VALUES, TOO_MANY_ENTRIES
from edhost._fleet.values import Source, Value
from edhost._words import printable

Document = str | os.PathLike[str] | Mapping[str, Any]
"""A YAML file's name, or what such a file would hold."""


@collector_paused()
def as_document(data: object, name: str) -> Value:
    """Errors give `name` as the file, and the path of keys in place of a line."""
    source, values = Source(name), count(1)

    def convert(item: object, path: str, depth: int) -> Value:
        value = Value("", source, 0, path)
        if hasattr(item, "tolist"):  # numpy's arrays and numbers
            item = item.tolist()
        if next(values) > MAX_VALUES:
            raise value.error(f"passes the limit of {MAX_VALUES:,} values")
        if not isinstance(item, Mapping | list | tuple):
            value.data, value.quoted = _text(item, value), item is not None
        elif depth == MAX_DEPTH:
            raise source.error(0, f"is nested deeper than the limit of {MAX_DEPTH}")
        elif len(item) > MAX_ENTRIES:
            raise value.error(TOO_MANY_ENTRIES)
        elif isinstance(item, Mapping):
            entries = value.data = {}
            for key, entry in item.items():
                text = _text(key, value).strip()
                if text in entries:
                    raise value.error(f"{source.quote(text)} is given twice")
                inner = f"{path}.{printable(text[:40])}".removeprefix(".")
                entries[text] = convert(entry, inner, depth + 1)
        else:
            value.data = [convert(entry, path, depth + 1) for entry in item]
        return value

    return convert(data, "", 0)


def _text(item: object, place: Value) -> str:
    if item is None:
        return ""
    if isinstance(item, bool):
        return str(item).lower()
    if isinstance(item, str | os.PathLike):
        return str(os.fspath(item))
    if isinstance(item, Integral) and abs(int(item)) < 10**100:
        return str(int(item))
    if isinstance(item, Real) and not isinstance(item, Integral):
        return repr(float(item))
    raise place.error(f"expected text, a number, a list or a mapping, found {type(item).__name__}")
