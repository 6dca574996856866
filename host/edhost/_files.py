"""Reading text as people save it, and writing files so that a crash loses nothing."""

import codecs
import logging
import os
import re
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from edhost._errors import InputError
from edhost._words import printable

MAX_FILE_BYTES = 32 * 2**20

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Accented letters and punctuation in UTF-8. In Windows-1252 they spell "Ã©", which nobody means.
_PLAINLY_UTF8 = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\x82][\x80-\xbf]")


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with lines ending in LF."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes / 2**20:g} MiB")

    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"{path}:{line}: is not readable text; save the file as UTF-8") from None
    if encoding == "windows-1252":
        _warn_of_guess(path)
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Every format read here starts with an ASCII character, which UTF-16 pads with a zero.
    if data[:1] == b"\0":
        return "utf-16-be"
    if data[1:2] == b"\0":
        return "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        if not _PLAINLY_UTF8.search(data):
            return "windows-1252"
    return "utf-8"


@cache  # once for each file, however often it is read
def _warn_of_guess(path: Path) -> None:
    """Nothing tells one code page from another."""
    logging.getLogger("edhost").warning(
        "warning: %s: is not UTF-8 and was read as Windows-1252; if it is not, save it as UTF-8",
        printable(str(path)),
    )


def write_atomically(path: Path, data: bytes | str, mode: int = 0o644) -> None:
    """Leave either the old file or the whole new one, never readable beyond `mode`."""
    target = path.resolve()  # replace what a symbolic link points to, not the link
    try:
        descriptor, draft = tempfile.mkstemp(dir=target.parent, prefix=f".{target.name}.")
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(data.encode() if isinstance(data, str) else data)
                file.flush()
                os.fsync(descriptor)
            os.chmod(draft, mode)
            os.replace(draft, target)
        finally:
            Path(draft).unlink(missing_ok=True)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    _sync_directory(target.parent)


def _sync_directory(directory: Path) -> None:
    """Or a power cut could undo the rename, after boards were given the keys in the new file."""
    with suppress(OSError):  # Windows and some network file systems cannot
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def keep_out_of_git(directory: Path, pattern: str) -> None:
    """List `pattern` in the directory's .gitignore, even if it is not a repository yet."""
    path = directory / ".gitignore"
    present = path.read_bytes() if path.exists() else b""
    if pattern.encode() not in present.splitlines():
        gap = b"\n" if present and not present.endswith(b"\n") else b""
        write_atomically(path, present + gap + pattern.encode() + b"\n")
