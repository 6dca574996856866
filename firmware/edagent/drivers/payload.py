"""The number in a meter's payload, read exactly and alike on every port.

`json.loads` will not do. On MicroPython it skips commas and colons, so that `{"W": 1,5}` reads as
1, and on an ESP32 it passes each fraction through a float of about seven digits.
"""

import json
import re

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

MAX_PAYLOAD_BYTES = 2048
_MAX_DEPTH = 12
_MAX_NUMBER_CHARACTERS = 40
_NUMBER = re.compile(r"([-+]?[0-9]*)\.?([0-9]*)([eE]([-+]?[0-9][0-9]?))?$")

_QUOTE, _BACKSLASH = b'"\\'
_SPACES = tuple(b" \t\r\n")
_MARKS = tuple(b"{}[]:,")
_WORD_ENDS = _SPACES + _MARKS + (_QUOTE,)
_CLOSERS = {b"{": b"}", b"[": b"]"}


def scaled(text: str, scale: int) -> int:
    """The decimal number in `text` times `scale`, to the nearest whole number."""
    match = _NUMBER.match(text) if len(text) <= _MAX_NUMBER_CHARACTERS else None
    if not match or match.group(0) != text or not (match.group(1).lstrip("+-") or match.group(2)):
        raise ValueError("not a number")
    value = int(match.group(1) + match.group(2)) * scale
    exponent = int(match.group(4) or 0) - len(match.group(2))
    unit: int = 10 ** abs(exponent)
    return value * unit if exponent >= 0 else (2 * value + unit) // (2 * unit)


def text_at(payload: bytes, path: "Sequence[str]") -> "str | None":
    """What stands at `path` in a JSON payload, unquoted, if any. A bare number's path is empty."""
    if not payload:
        raise ValueError("empty payload")
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise ValueError("payload over %d bytes" % MAX_PAYLOAD_BYTES)
    try:
        tokens = _tokens(payload)
        found = _find(next(tokens), tokens, path, _MAX_DEPTH)
        _expect(not next(tokens) and (found or payload.lstrip()[:1] in _CLOSERS))
        text = found.decode()
    except (ValueError, IndexError):
        raise ValueError("not JSON" if path else "not a number") from None
    if not found:
        return None
    if text == "null":
        raise ValueError("null")
    if text == "{" and not path:
        raise ValueError("JSON, but the input has no path")
    return text.strip('"')


def _tokens(data: bytes) -> "Iterator[bytes]":
    """Strings, marks and bare words, then b"" for ever. IndexError if a string is cut short."""
    end = 0
    while end < len(data):
        start, first = end, data[end]
        end += 1
        if first == _QUOTE:
            while data[end] != _QUOTE:
                end += 2 if data[end] == _BACKSLASH else 1
            end += 1
        elif first not in _WORD_ENDS:
            while end < len(data) and data[end] not in _WORD_ENDS:
                end += 1
        if first not in _SPACES:
            yield data[start:end]
    while True:
        yield b""


def _find(
    token: bytes, tokens: "Iterator[bytes]", path: "Sequence[str] | None", depth: int
) -> bytes:
    """Consumes the value that starts with `token`. Returns the first token at `path`, or b""."""
    found = b"" if path is None or path else token
    closer = _CLOSERS.get(token)
    if not closer:
        _expect(token and token[0] not in _MARKS)
        return found
    _expect(depth)
    index, token = 0, next(tokens)
    while token != closer:
        if index:
            _expect(token == b",")
            token = next(tokens)
        key = str(index)
        if closer == b"}":
            _expect(token.startswith(b'"') and next(tokens) == b":")
            key, token = json.loads(token.decode()), next(tokens)
        rest = path[1:] if path and path[0] == key else None
        found = _find(token, tokens, rest, depth - 1) or found
        index, token = index + 1, next(tokens)
    return found


def _expect(holds: object) -> None:
    if not holds:
        raise ValueError
