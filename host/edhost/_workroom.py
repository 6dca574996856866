"""`.edhost/`, beside the fleet file: what `edhost run` keeps, and how other commands find it.

.edhost/<fleet>/<id>.json   each node's memory
.edhost/<fleet>.run.json    while a run lasts, whichever of its brokers and key no file gives
"""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from edhost._files import keep_out_of_git, write_atomically
from edhost._fleet.model import Fleet
from edhost._fleet.secrets import Secrets

_VERSION = 1


@dataclass(frozen=True)
class Running:
    brokers: list[str]
    key: bytes = field(repr=False)

    def secrets(self, stored: Secrets | None) -> Secrets:
        return replace(stored, key=self.key) if stored else Secrets(self.key, is_throwaway=True)


def memory_path(fleet: Fleet, node_id: str) -> str:
    """Empty for a fleet that has no file. Ids may differ only in case, and file names may not."""
    if fleet.path is None:
        return ""
    name = "".join(f"^{mark}" if mark.isupper() else mark for mark in node_id)
    return (_directory(fleet.path) / fleet.name / f"{name}.json").as_posix()


@contextmanager
def announce_run(fleet: Fleet, brokers: Sequence[str], key: bytes) -> Iterator[None]:
    assert fleet.path
    directory, path = _directory(fleet.path), _run_path(fleet.path, fleet.name)
    directory.mkdir(mode=0o700, exist_ok=True)
    keep_out_of_git(directory, "*")
    record = {"version": _VERSION, "pid": os.getpid(), "brokers": list(brokers), "key": key.hex()}
    if brokers or key:
        write_atomically(path, json.dumps(record), 0o600)
    try:
        yield
    finally:
        with suppress(OSError, ValueError):
            if json.loads(path.read_bytes()) == record:  # else a later run has taken its place
                path.unlink()


def find_run(fleet: Fleet) -> Running | None:
    if fleet.path is None:
        return None
    try:
        record = json.loads(_run_path(fleet.path, fleet.name).read_bytes())
        if record["version"] != _VERSION:
            return None
        if os.name == "posix":  # a run that was killed has left its file
            os.kill(record["pid"], 0)
        return Running(list(map(str, record["brokers"])), bytes.fromhex(record["key"]))
    except (OSError, LookupError, OverflowError, TypeError, ValueError):
        return None


def _directory(fleet_path: Path) -> Path:
    return fleet_path.absolute().with_name(".edhost")


def _run_path(fleet_path: Path, fleet_name: str) -> Path:
    return _directory(fleet_path) / f"{fleet_name}.run.json"
