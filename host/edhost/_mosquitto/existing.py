"""A fleet's entries in the password file and the ACL of a broker that has other users."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from edhost._errors import InputError
from edhost._fleet.model import Fleet
from edhost._mosquitto.access import is_password_line_of


class Existing(NamedTuple):
    passwords: Path
    acl: Path | None = None


class Edit(NamedTuple):
    path: Path
    before: bytes
    after: bytes

    def apply(self) -> None:
        """In place, so that the file keeps its owner and mode, and a container's mount sees it."""
        with self.path.open("r+b") as file:
            file.write(self.after)
            file.truncate()
            file.flush()
            os.fsync(file.fileno())


def edit_passwords(fleet: Fleet, path: Path, ours: Sequence[str]) -> Edit:
    before, lines = _read(path)
    usernames = {line.partition(":")[0] for line in ours}
    kept = []
    for number, line in enumerate(lines, 1):
        if is_password_line_of(fleet, line):
            continue
        if _is_entry(line) and ":" not in line:
            raise InputError(f"{path}:{number}: is not a line of a Mosquitto password file")
        if (username := line.partition(":")[0]) in usernames:
            raise InputError(
                f"{path}:{number}: the fleet needs the name {username}; delete this line"
            )
        kept.append(line)
    return Edit(path, before, _join([*kept, *ours]))


def edit_acl(fleet: Fleet, path: Path, ours: Sequence[str]) -> Edit:
    before, lines = _read(path)
    for number, line in enumerate(lines, 1):
        if _is_entry(line) and line.split()[0] not in ("user", "topic", "pattern"):
            raise InputError(f"{path}:{number}: is not a line of a Mosquitto ACL file")
    first = f"# From here, `edhost broker-config` overwrites the entries of the fleet {fleet.name}."
    last = f"# End of the fleet {fleet.name}. Start whatever follows with a `user` line."
    marks = [(line.strip(), at) for at, line in enumerate(lines) if line.strip() in (first, last)]
    start = end = len(lines)
    if [mark for mark, _ in marks] == [first, last]:
        start, end = marks[0][1], marks[1][1] + 1
    elif marks:
        raise InputError(
            f"{path}:{marks[0][1] + 1}: the comments around the fleet's entries do not pair up; "
            "delete them and the entries"
        )
    return Edit(path, before, _join([*lines[:start], first, *ours, last, *lines[end:]]))


def _is_entry(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith("#")


def _read(path: Path) -> tuple[bytes, list[str]]:
    """Checked for writing, so that no file is changed unless both can be. Every byte is kept."""
    if not (path.is_file() and os.access(path, os.R_OK | os.W_OK)):
        raise InputError(f"{path}: must be the broker's own file, and one that you may write")
    data = path.read_bytes()
    text = data.decode(errors="surrogateescape")
    return data, text.removesuffix("\n").split("\n") if text else []


def _join(lines: Sequence[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode(errors="surrogateescape")
