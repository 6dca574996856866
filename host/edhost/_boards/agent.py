"""The source files that go to a board, read from the packages installed on this host."""

import importlib.util
from pathlib import Path

from edhost._boards import mpy
from edhost._errors import EdhostError

_LOADER = "edagent/ports/micropython/main.py"
_LINUX_ONLY = ("edagent/ports/linux/", "edagent/drivers/sunspec")
_MICROPYTHON_ONLY = ("edagent/ports/micropython/",)


def agent_sources(*, linux: bool) -> dict[str, bytes]:
    """The `edagent` package without the parts for the other kind of board."""
    unwanted = _MICROPYTHON_ONLY if linux else (_LOADER, *_LINUX_ONLY)
    sources = package_sources("edagent")
    return {path: data for path, data in sources.items() if not path.startswith(unwanted)}


def micropython_agent(bytecode_version: int | None) -> dict[str, bytes]:
    """The agent for a board that loads this version of bytecode, or else as source."""
    sources = agent_sources(linux=False)
    if bytecode_version is not None and bytecode_version == mpy.bytecode_version():
        return mpy.compile_sources(sources)
    return sources


def loader_source() -> bytes:
    return package_sources("edagent")[_LOADER]


def installer_source(name: str) -> str:
    return (Path(__file__).parent / "installers" / f"{name}.py").read_text(encoding="utf-8")


def package_sources(name: str) -> dict[str, bytes]:
    """The Python and JSON files of a top-level package, by their path from its parent."""
    spec = importlib.util.find_spec(name)
    if spec is None or not spec.submodule_search_locations:
        raise EdhostError(f"the board needs a copy of the package {name}, which this host lacks")
    return {
        file.relative_to(root.parent).as_posix(): file.read_bytes()
        for root in map(Path, spec.submodule_search_locations)
        for file in sorted(root.rglob("*"))
        if file.suffix in (".py", ".json") and "tests" not in file.relative_to(root).parts
    }
