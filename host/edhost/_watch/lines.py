"""A file of lines that grows for days, plain or gzip, and can be read at any moment."""

import zlib
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from edhost._errors import EdhostError, InputError

MAX_LINE_BYTES = 64 * 1024 * 1024  # the header of 100,000 nodes takes about 16 MB
_CHUNK_BYTES = 1024 * 1024
_GZIP = 16 + zlib.MAX_WBITS
_GZIP_MAGIC = b"\x1f\x8b"


def is_compressed(path: Path) -> bool:
    return path.suffix.lower() == ".gz"


class LineWriter:
    """Writes a new file. Lines are with the operating system when `write` returns."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._packer = zlib.compressobj(9, wbits=_GZIP) if is_compressed(path) else None
        try:
            self._file = path.open("xb", buffering=0)
        except FileExistsError:
            raise InputError(f"{path} exists already: move it, or record to another file") from None
        except OSError as error:
            raise InputError(f"cannot record to {path}: {error.strerror}") from None

    def write(self, lines: bytes) -> None:
        ending = b""
        if self._packer:
            lines = self._packer.compress(lines) + self._packer.flush(zlib.Z_SYNC_FLUSH)
            # The next write replaces this, so the file is a whole gzip even if we are killed.
            ending = self._packer.copy().flush()
        data = lines + ending
        try:
            while data:
                data = data[self._file.write(data) :]
            self._file.seek(-len(ending), 1)
        except OSError as error:
            raise EdhostError(
                f"cannot write to {self._path}: {error.strerror}; what was recorded is kept"
            ) from None

    def close(self) -> None:
        self._file.close()


def read_lines(path: Path) -> Iterator[tuple[list[bytes], bool]]:
    """Batches of lines without their ends, and whether the batch is a last line that has none."""
    rest = b""
    for chunk in _chunks(path):
        lines = chunk.split(b"\n")
        lines[0] = rest + lines[0]
        rest = lines.pop()
        if len(rest) > MAX_LINE_BYTES:
            raise InputError(f"{path}: has a line of over {MAX_LINE_BYTES >> 20} MB")
        if lines:
            yield lines, False
    if rest:
        yield [rest], True


def last_lines(path: Path) -> list[bytes]:
    """Those of its last megabyte or so. The first and the last may be cut short."""
    return b"".join(deque(_chunks(path), 2)).split(b"\n")


def _chunks(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            is_packed = file.peek(2).startswith(_GZIP_MAGIC)
            yield from _unpacked(file) if is_packed else iter(lambda: file.read(_CHUNK_BYTES), b"")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except zlib.error as error:
        raise InputError(
            f"{path}: its compression is damaged ({error}); zcat may save the start"
        ) from None


def _unpacked(file: BinaryIO) -> Iterator[bytes]:
    """Unlike `gzip`, this gives all there is of a file that was cut short or is still growing."""
    unpacker, data = zlib.decompressobj(_GZIP), b""
    while True:
        data = data or file.read(_CHUNK_BYTES)
        chunk = unpacker.decompress(data, _CHUNK_BYTES)
        if not (data or chunk):
            return
        if chunk:
            yield chunk
        data = unpacker.unconsumed_tail
        if unpacker.eof:
            data = unpacker.unused_data + file.read(len(_GZIP_MAGIC))
            if not data.startswith(_GZIP_MAGIC):
                return
            unpacker = zlib.decompressobj(_GZIP)
