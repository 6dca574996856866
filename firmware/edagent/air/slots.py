"""Builds the next slot from an owner's requests, a piece at a time, and puts it on trial.

    next/        the slot that is being built, which outlasts a restart
    slot-N/      the one with the highest number is started
    trial.json   names the slot that is on trial, and once that has been started, a cause

`commit` writes the record, and then renames `next`. Whatever starts the agent gives the record a
cause before it starts that slot, and goes back to the slot before if it has one already. So a slot
gets one start, however that ends, unless `keep` removes the record.
"""

import os
from binascii import hexlify
from hashlib import sha256

from edagent.air import records

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

    from edagent.air.door import Door

_CONFIG = "config.json"
_DIRECTORY = 0x4000
_SPARE_BYTES = 32768  # for the memory and the records
_PIECES_IN_A_COPY = 8


def obey(
    door: "Door", verb: str, arguments: "list[Any]", data: bytes, room: int, now_ms: int
) -> object:
    _, home, slot = door.places
    if not home:
        raise ValueError
    draft = home + "/next"
    if verb == "list":
        return _list(draft if arguments[0] else slot, arguments[1], room)
    if verb == "read":
        with open(_source(slot, arguments[0]), "rb") as file:
            file.seek(arguments[1])
            return file.read(room)
    if verb == "keep":
        _keep(door, now_ms)
    elif verb == "undo" and door.trial_ms:
        from edagent.air.chores import give_up

        give_up(door, data.decode())
    elif door.trial_ms:  # nothing is built on a slot that may yet be dropped
        raise ValueError
    elif verb == "clear":
        _remove(draft)
    elif verb == "space":
        records.make_directory(draft)
        return _free_bytes(draft)
    elif verb == "commit":
        return _commit(door, arguments[0], int(arguments[1]), now_ms)
    elif verb == "write":
        return _append(_within(draft, arguments[0]), arguments[1], [data])
    elif verb == "copy":
        with open(_source(slot, arguments[0]), "rb") as file:
            file.seek(arguments[1])
            pieces = (file.read(room) for _ in range(_PIECES_IN_A_COPY))
            return _append(_within(draft, arguments[0]), arguments[1], pieces)
    else:
        raise ValueError
    return None


def _within(directory: str, name: str) -> str:
    if any(part in ("", ".", "..") for part in name.split("/")) or "\\" in name or "\0" in name:
        raise ValueError
    return directory + "/" + name


def _source(slot: str, name: str) -> str:
    """A plain `edagent` starts with only a config, whose file stands for its slot."""
    return slot if name == _CONFIG and _is_file(slot) else _within(slot, name)


def _is_file(path: str) -> bool:
    return records.exists(path) and not os.stat(path)[0] & _DIRECTORY


def _entries(directory: str) -> "list[str]":
    """A directory's name ends in a slash. On a board, every `stat` takes milliseconds."""
    if hasattr(os, "ilistdir"):
        names = [entry[0] + "/" * (entry[1] == _DIRECTORY) for entry in os.ilistdir(directory)]
    else:
        names = [x + "/" * (not _is_file(directory + "/" + x)) for x in os.listdir(directory)]
    names.sort()
    return names


def _walk(directory: str) -> "Iterator[str]":
    """The paths of its files, in the order of `sorted`, which the owner hashes them in too."""
    for name in _entries(directory):
        if name[-1] != "/":
            yield name
        elif name != "__pycache__/":
            for below in _walk(directory + "/" + name[:-1]):
                yield name + below


def _list(slot: str, start: int, room: int) -> "list[tuple[str, int, str]]":
    """The name, size and hash of as many files as fit a reply."""
    found: list[tuple[str, int, str]] = []
    if records.exists(slot):
        for index, name in enumerate([_CONFIG] if _is_file(slot) else _walk(slot)):
            if index >= start:
                room -= 84 + len(name)
                if found and room < 0:
                    break
                size, digest = _measure(_source(slot, name))
                found.append((name, size, digest))
    return found


def _measure(path: str) -> "tuple[int, str]":
    size, digest = 0, sha256()
    with open(path, "rb") as file:
        while data := file.read(256):
            size += len(data)
            digest.update(data)
    return size, hexlify(digest.digest()).decode()


def _append(path: str, offset: int, pieces: "Iterable[bytes]") -> int:
    """Starts a file anew at offset 0, and otherwise writes only at its end. Returns its size."""
    if not offset:
        records.make_directory(records.parent(path))
    with open(path, "ab" if offset else "wb") as file:
        size = file.seek(0, 2)
        if size == offset:
            for piece in pieces:
                size += file.write(piece)
    return size


def _free_bytes(directory: str) -> int:
    disk = os.statvfs(directory)
    return disk[1] * disk[4] - _SPARE_BYTES


def _commit(door: "Door", expected: str, wait_s: int, now_ms: int) -> bool:
    """False unless what is read back from the disk is, to the last file, what the owner meant."""
    home = door.places[1]
    draft, digest = home + "/next", sha256()
    for name in _walk(draft):
        path = draft + "/" + name
        digest.update(("%s %s\n" % (_measure(path)[1], name)).encode())
        while path != home:
            records.flush(path)
            path = records.parent(path)
    if hexlify(digest.digest()).decode() != expected or not _is_file(draft + "/" + _CONFIG):
        return False
    number = max([0] + [int(name[5:]) for name in _slots(home)]) + 1
    records.write(home + records.TRIAL, {"slot": number, "wait_s": max(1, wait_s), "cause": ""})
    os.rename(draft, "%s/slot-%d" % (home, number))
    records.flush(home)
    door.note("restarts to try an update", now_ms)
    door.restart = True
    return True


def _keep(door: "Door", now_ms: int) -> None:
    _, home, slot = door.places
    _remove(home + records.TRIAL)
    if door.trial_ms:
        records.flush(home)
        door.trial_ms = 0
        door.note("the update passed its trial", now_ms)
    door.node.notices.pop("update", None)
    for name in _slots(home) + ["next"]:
        if home + "/" + name != slot:
            _remove(home + "/" + name)


def _slots(home: str) -> "list[str]":
    names = os.listdir(home) if records.exists(home) else []
    return [name for name in names if name[:5] == "slot-" and name[5:].isdigit()]


def _remove(path: str) -> None:
    if _is_file(path):
        os.remove(path)
    elif records.exists(path):
        for name in _entries(path):
            (_remove if name[-1] == "/" else os.remove)(path + "/" + name.rstrip("/"))
        os.rmdir(path)
