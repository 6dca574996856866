"""Small JSON files that a power cut leaves old or new, never in between."""

import json
import os

from edagent.memory import Memory

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from edagent.config import Config

FORMAT = 1
TRIAL = "/trial.json"  # beside the slots


def read(path: str) -> "dict[str, Any]":
    """Empty if the file is absent, damaged or of another version: a node must start regardless."""
    try:
        with open(path, "rb") as file:
            record: dict[str, Any] = json.load(file)
        if record["version"] == FORMAT:
            return record
    except (OSError, LookupError, RuntimeError, TypeError, ValueError):
        pass
    return {}


def write(path: str, record: "dict[str, Any]") -> None:
    record["version"] = FORMAT
    directory = parent(path)
    make_directory(directory)
    with open(path + ".new", "w") as file:
        json.dump(record, file)
    flush(path + ".new")
    getattr(os, "replace", os.rename)(path + ".new", path)  # on Windows, rename does not replace
    flush(directory)


def recall(path: str, config: "Config") -> Memory:
    """A node's memory. That of a board's former node is not its own."""
    record = read(path)
    memory = record.get("memory")
    own = record.get("node") == [config["fleet"], config["id"]]
    return Memory(memory if own and isinstance(memory, dict) else None)


def trial_of(slot: str) -> "dict[str, Any]":
    """The record of a slot that is on trial, or has failed one. Otherwise it is empty."""
    trial = read(parent(slot) + TRIAL)
    return trial if slot.endswith("/slot-%s" % trial.get("slot")) else {}


def blame(slot: str, cause: str) -> bool:
    """Records why a slot has failed, if it is on trial. Returns whether it did."""
    trial = trial_of(slot)
    if trial:
        trial["cause"] = cause[:160]
        try:
            write(parent(slot) + TRIAL, trial)
        except OSError:
            return False
    return bool(trial)


def parent(path: str) -> str:
    return path[: max(0, path.rfind("/"))]


def exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True


def make_directory(path: str) -> None:
    if path and not exists(path):
        make_directory(parent(path))
        os.mkdir(path)
        if hasattr(os, "chmod"):
            os.chmod(path, 0o700)  # a slot holds keys


def flush(path: str) -> None:
    """A board's file system has a change on its flash when the call returns. Linux does not."""
    if hasattr(os, "O_DIRECTORY"):
        descriptor = os.open(path, 0)  # to read
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
