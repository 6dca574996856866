"""The parts of a YAML document, each of which knows where it was written.

A scalar stays text until its reader asks for a type. So `NO` and `010` are names where a name is
wanted, and `5e-3` is a number where a number is.
"""

import difflib
import re
from collections.abc import Collection, Iterable
from itertools import islice
from typing import NamedTuple

from edhost._errors import InputError

FORMAT_VERSION = 1
LARGEST_NUMBER = 1e15

_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_COMMA_IN_NUMBER = re.compile(r"[-+]?[0-9.]+,[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?")
_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
COMMA_ADVICE = "write decimals with a point, and thousands with no separator"


class Source(NamedTuple):
    """The file that values come from. Errors never repeat the text of a secret one."""

    name: str
    secret: bool = False

    def error(self, line: int, cause: str) -> InputError:
        """Data that came from Python has no lines, and counts as line 0."""
        return InputError(f"{self.name}:{line}: {cause}" if line else f"{self.name}: {cause}")

    def quote(self, text: str) -> str:
        if self.secret:
            return "(hidden)"
        return repr(text if len(text) <= 40 else text[:37] + "...")


def did_you_mean(word: str, options: Iterable[str]) -> str:
    """The end of an error message that names the closest option, or nothing."""
    by_lower_case = {option.lower(): option for option in options}
    word = word.lower()[:100]
    if word in by_lower_case:
        close = [word]
    else:  # difflib is too slow to rank every id of a huge fleet
        close = difflib.get_close_matches(word, list(islice(by_lower_case, 5000)), n=1)
    return f"; did you mean '{by_lower_case[close[0]]}'?" if close else ""


def _showing(example: str) -> str:
    return f" (for example: {example})" if example else ""


class Value:
    """Text, a list or a mapping. `name` is its path in the document, such as `nodes.G1.max`."""

    __slots__ = ("data", "line", "name", "quoted", "source")

    def __init__(
        self,
        data: "str | list[Value] | dict[str, Value]",
        source: Source,
        line: int,
        name: str,
        quoted: bool = False,
    ) -> None:
        self.data = data
        self.source = source
        self.line = line
        self.name = name
        self.quoted = quoted

    def error(self, cause: str) -> InputError:
        return self.source.error(self.line, f"{self.name}: {cause}" if self.name else cause)

    @property
    def is_null(self) -> bool:
        return isinstance(self.data, str) and self.data in _NULLS and not self.quoted

    @property
    def is_list(self) -> bool:
        return isinstance(self.data, list)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.data, dict)

    def text(self) -> str:
        if not isinstance(self.data, str) or not (self.data or self.quoted):
            raise self._expected("text")
        return self.data

    def number(self, minimum: float = -LARGEST_NUMBER, maximum: float = LARGEST_NUMBER) -> float:
        text = self.data.strip().replace("\N{MINUS SIGN}", "-") if type(self.data) is str else ""
        if not _NUMBER.fullmatch(text):
            comma = _COMMA_IN_NUMBER.fullmatch(text)
            raise self._expected("a number", f"; {COMMA_ADVICE}" if comma else "")
        number = float(text)
        if number < minimum:
            raise self._expected(f"at least {minimum:g}")
        if number > maximum:
            raise self._expected(f"at most {maximum:g}")
        return number

    def integer(self, minimum: float = -LARGEST_NUMBER, maximum: float = LARGEST_NUMBER) -> int:
        number = self.number(minimum, maximum)
        if not number.is_integer():
            raise self._expected("a whole number")
        return int(number)

    def flag(self) -> bool:
        word = self.data.strip().lower() if isinstance(self.data, str) else ""
        if word not in _FLAGS:
            raise self._expected("true or false")
        return _FLAGS[word]

    def choice(self, options: Collection[str]) -> str:
        """One of `options`, in whatever case it was written."""
        word = self.data.strip().lower() if isinstance(self.data, str) else ""
        for option in options:
            if option.lower() == word:
                return option
        raise self._expected(f"one of {', '.join(options)}", did_you_mean(word, options))

    def items(self) -> "list[Value]":
        if not isinstance(self.data, list):
            raise self._expected("a list")
        return self.data

    def one_or_more(self) -> "list[Value]":
        """The items of a list, or this value alone."""
        return self.data if isinstance(self.data, list) else [self]

    def entries(self, example: str = "") -> "dict[str, Value]":
        """A mapping whose keys the user chooses."""
        if not isinstance(self.data, dict):
            raise self._expected("`name: value` pairs", _showing(example))
        return self.data

    def fields(self, example: str = "") -> "Fields":
        """A mapping whose keys the format chooses."""
        return Fields(self, example)

    def _expected(self, wanted: str, advice: str = "") -> InputError:
        if isinstance(self.data, str):
            found = self.source.quote(self.data) if self.data else "nothing"
        else:
            found = "a list" if self.is_list else "`name: value` pairs"
        return self.error(f"expected {wanted}, found {found}{advice}")


class Fields:
    """Named settings. Ask for each that may be there, then `finish` to refuse the rest.

    A setting is required unless it is asked for with a default. An error about which settings are
    there shows the `example`, so that one who guessed several names can mend them all at once.
    """

    def __init__(self, value: Value, example: str = "") -> None:
        self.value = value
        self.example = example
        self._entries = value.entries(example)
        self._known: set[str] = set()

    def __contains__(self, key: str) -> bool:
        self._known.add(key)
        return key in self._entries

    def error(self, cause: str, key: str = "") -> InputError:
        """An error at the setting `key` if that was written, and else at the whole mapping."""
        return self._entries.get(key, self.value).error(cause)

    def get(self, key: str) -> Value | None:
        """The setting, or None if it is absent, empty or null."""
        return self._entries[key] if key in self and not self._entries[key].is_null else None

    def require(self, key: str, advice: str = "") -> Value:
        if key in self:
            return self._entries[key]
        for written in self._entries:
            # Stricter than did_you_mean: `min` is not a slip for `max`, nor `beta` for `b`.
            likeness = difflib.SequenceMatcher(None, key, written.lower().partition(":")[0][:100])
            if written not in self._known and likeness.ratio() >= 0.7:
                raise self._unknown(written)
        raise self.error(f"'{key}' is missing{advice}{_showing(self.example)}")

    def number(
        self,
        key: str,
        default: float | None = None,
        *,
        minimum: float = -LARGEST_NUMBER,
        maximum: float = LARGEST_NUMBER,
    ) -> float:
        if default is not None and key not in self:
            return default
        return self.require(key).number(minimum, maximum)

    def text(self, key: str, default: str | None = None) -> str:
        if default is not None and key not in self:
            return default
        return self.require(key).text()

    def choice(self, key: str, options: Collection[str], default: str | None = None) -> str:
        if default is not None and key not in self:
            return default
        return self.require(key, f"; it is one of {', '.join(options)}").choice(options)

    def one_of(self, *keys: str) -> str:
        """Which of these settings is there."""
        given = [key for key in keys if key in self]
        if len(given) != 1:
            raise self.error(f"give exactly one of: {', '.join(keys)}{_showing(self.example)}")
        return given[0]

    def flag(self, key: str, default: bool = False) -> bool:
        return self._entries[key].flag() if key in self else default

    def check_version(self) -> None:
        """Call this first, so that a newer file is not blamed for its newer settings."""
        version = self.require("version").integer(minimum=1) if "version" in self else 1
        if version > FORMAT_VERSION:
            cause = f"this edhost reads version {FORMAT_VERSION}, not {version}; upgrade edhost"
            raise self.error(cause, "version")

    def finish(self) -> None:
        for key in self._entries:
            if key not in self._known:
                raise self._unknown(key)

    def _unknown(self, key: str) -> InputError:
        if ":" in key:
            advice = "; put a space after the colon"
        elif self._follows_a_comma(key):
            advice = "; a comma ends a value, so put a list in [brackets] and text in 'quotes'"
        else:
            known = sorted(self._known)
            advice = did_you_mean(key, known) or f"; the settings here are {', '.join(known)}"
            advice += _showing(self.example)
        source = self.value.source
        place = Value("", source, self._entries[key].line, self.value.name)
        return place.error(f"unknown setting {source.quote(key)}{advice}")

    def _follows_a_comma(self, key: str) -> bool:
        """YAML reads `{via: G1, G2}` as `via: G1` and a key `G2` with no value."""
        value = self._entries[key]
        beside = (other for other in self._entries.values() if other.line == value.line)
        return value.data == "" and not value.quoted and next(beside) is not value
