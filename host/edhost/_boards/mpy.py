"""Compiles source to MicroPython bytecode, which spares a board's heap the compiler."""

import functools
import re
import subprocess
import tempfile
from pathlib import Path

from edhost._boards.slot import Files
from edhost._errors import EdhostError


@functools.cache
def bytecode_version() -> int | None:
    """The .mpy version that mpy-cross writes, or None if it does not run on this host.

    A board loads any bytecode of its own version: the sub-version concerns only native code.
    """
    try:
        banner = _mpy_cross("--version").stdout
    except (ImportError, OSError):
        return None
    match = re.search(r"emitting mpy v(\d+)", banner)
    return int(match[1]) if match else None


def compile_sources(sources: Files) -> dict[str, bytes]:
    return {
        path.removesuffix(".py") + ".mpy": _compile(path, source)
        for path, source in sources.items()
    }


@functools.cache
def _compile(path: str, source: bytes) -> bytes:
    with tempfile.TemporaryDirectory() as directory:
        source_file, output_file = Path(directory, "module.py"), Path(directory, "module.mpy")
        source_file.write_bytes(source)
        # With -s the output is the same on every host. The name is for tracebacks, and takes heap.
        options = ("-O3", "-s", Path(path).stem)  # -O3 leaves out line numbers
        result = _mpy_cross(*options, "-o", str(output_file), str(source_file))
        if result.returncode:
            raise EdhostError(f"mpy-cross cannot compile {path}: {' '.join(result.stderr.split())}")
        return output_file.read_bytes()


def _mpy_cross(*arguments: str) -> subprocess.CompletedProcess[str]:
    import mpy_cross  # type: ignore[import-untyped]

    mpy_cross.fix_perms()
    return subprocess.run([mpy_cross.mpy_cross, *arguments], capture_output=True, text=True)
