"""The files that go to a board, read from the packages installed on this host."""

import functools
import importlib.util
import threading
from pathlib import Path

from edhost._boards import mpy
from edhost._boards.layout import SCRIPT
from edhost._boards.linker import link
from edhost._errors import EdhostError

_LOADER = "edagent/ports/micropython/main.py"
_LINUX_ONLY = ("edagent/ports/linux/", "edagent/drivers/linux/")
_MICROPYTHON_ONLY = ("edagent/ports/micropython/",)
_FUNCTIONS = "edagent/functions.txt"  # for ports/micropython/trace.py

_building = threading.Lock()


def agent_sources(*, linux: bool) -> dict[str, bytes]:
    """The `edagent` package without the parts for the other kind of board."""
    unwanted = _MICROPYTHON_ONLY if linux else (_LOADER, *_LINUX_ONLY)
    sources = package_sources("edagent")
    return {path: data for path, data in sources.items() if not path.startswith(unwanted)}


def micropython_agent(bytecode_version: int | None) -> dict[str, bytes]:
    """The agent for a board that loads this version of bytecode, or else as source.

    Its files are made to fit each other, and must never be mixed with those of another version.
    """
    if bytecode_version is None or bytecode_version != mpy.bytecode_version():
        return agent_sources(linux=False)
    with _building:  # several boards are served at once
        return dict(_built())


@functools.cache
def _built() -> dict[str, bytes]:
    linked = link(agent_sources(linux=False), SCRIPT)
    lines = [
        f"{Path(path).stem} {name} {origin.removeprefix('edagent.')}\n"
        for path, origins in linked.origins.items()
        for name, origin in origins.items()
    ]
    return mpy.compile_sources(linked.sources) | {_FUNCTIONS: "".join(lines).encode()}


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
