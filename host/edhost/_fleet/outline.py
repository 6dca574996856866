"""Refuses a YAML document that is plainly too large, without parsing it.

The parser takes a quarter of a minute to get as far as a limit, and counting marks in the text
takes under a second. The counts leave out aliases and some values, so a document that passes here
still meets the exact limits in the parser.
"""

import re
from collections import Counter

from edhost._fleet.values import Source

MAX_DEPTH = 20
MAX_ENTRIES = 200_000  # in one mapping or list, and so the most nodes in a fleet
MAX_VALUES = 2_000_000  # an alias counts as everything that it stands for
TOO_MANY_ENTRIES = f"has more than the limit of {MAX_ENTRIES:,} entries"
TOO_MANY_VALUES = f"passes the limit of {MAX_VALUES:,} values, counting what aliases stand for"

_COMMENT = re.compile(r"#(?<![^\s]#).*")
_QUOTED = re.compile(r""""(?<!\w")[^"\n]*"(?!:)|'(?<!\w')[^'\n]*'(?!:)""")
_LAST_COMMA = re.compile(r",\s*(?=[]}])")
_BLANK_LINES = re.compile(r"\n\s*\n")
_INNERMOST = re.compile(r"[\[{][^\[\]{}]*[\]}]")
_LONG = re.compile(rf"[\[{{][^\[\]{{}}]{{{2 * MAX_ENTRIES},}}")
_INDENT = re.compile(r"\n( *(?:- )?)")
_KEY_AT_END = re.compile(r"([\w-]+)\"?:\s*$")


def refuse_if_huge(text: str, source: Source) -> None:
    if len(text) < 2 * MAX_ENTRIES:
        return
    bare = _LAST_COMMA.sub("", _COMMENT.sub("", _QUOTED.sub("x", text)))
    values = bare.count(",") + bare.count("[") + bare.count("{")
    values -= bare.count("[]") + bare.count("{}")

    def refuse(before: str, cause: str) -> None:
        key = _KEY_AT_END.search(before[-200:])
        if key is None or source.secret:
            raise source.error(1, cause)
        place = re.search(rf"^[^#\n]*?\b{key[1]}\"?:", text, re.MULTILINE)
        line = text.count("\n", 0, place.start() if place else 0) + 1
        raise source.error(line, f"{key[1]}: {cause}")

    if values > MAX_VALUES:
        refuse("", TOO_MANY_VALUES)
    for _ in range(MAX_DEPTH):
        for found in _LONG.finditer(bare):
            if found[0].count(",") >= MAX_ENTRIES:
                refuse(bare[: found.start()], TOO_MANY_ENTRIES)
        bare, count = _INNERMOST.subn("x", bare)
        if not count:
            break

    bare = _BLANK_LINES.sub("\n", f"\n{bare.rstrip()}")
    if values + bare.count("\n") > MAX_VALUES + 2:
        refuse("", TOO_MANY_VALUES)
    for lead, count in Counter(_INDENT.findall(bare)).items():
        if count > MAX_ENTRIES and (start := _long_block(bare, lead)) is not None:
            refuse(bare[:start], TOO_MANY_ENTRIES)


def _long_block(bare: str, lead: str) -> int | None:
    """Where a block starts in which too many lines begin with this indentation, or dash."""
    width = len(lead.removesuffix("- "))
    entry = re.compile(f"\n{lead}" if lead.endswith("- ") else f"\n{lead}(?! |- )")
    ends = re.finditer(rf"\n {{0,{width - 1}}}\S.*", bare) if width else ()
    start = 0
    for end, after in [*(found.span() for found in ends), (len(bare), 0)]:
        if end - start > 2 * MAX_ENTRIES and len(entry.findall(bare, start, end)) > MAX_ENTRIES:
            return next(entry.finditer(bare, start)).start()
        start = after
    return None
