"""What a board's slot holds, and the change from one slot to the next."""

import hashlib
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

CONFIG = "config.json"
DRIVER = "eddriver.py"
LABEL = "node.json"
LABEL_VERSION = 1

Files = Mapping[str, bytes]


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def parse_object(data: bytes | str | None) -> dict[str, Any]:
    """The JSON object in `data`. Missing or damaged, it is empty."""
    try:
        value = json.loads(data or "{}")
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


@dataclass(frozen=True)
class Label:
    """Says which node a board is, to any host that it is plugged into."""

    fleet: str
    node: str
    firmware: str
    reads: int = 1  # the newest version of a config that its agent can read
    version: object = LABEL_VERSION

    @classmethod
    def parse(cls, data: bytes | None) -> "Label | None":
        fields = parse_object(data)
        if not fields:
            return None
        fleet, node, firmware = (str(fields.get(key)) for key in ("fleet", "id", "firmware"))
        reads = fields.get("reads")
        reads = reads if isinstance(reads, int) else 1
        return cls(fleet, node, firmware, reads, fields.get("version"))

    def names(self, fleet: str, node: str) -> bool:
        return (self.fleet, self.node) == (fleet, node)

    def encode(self) -> bytes:
        fields = {"fleet": self.fleet, "id": self.node, "firmware": self.firmware}
        reads = {"reads": self.reads} if self.reads > 1 else {}
        return json.dumps({"version": self.version, **fields, **reads}).encode()


@dataclass(frozen=True)
class Change:
    """The next slot. Files that are not among the uploads are copied from the current one."""

    hashes: dict[str, str]
    uploads: dict[str, bytes]

    def __repr__(self) -> str:
        return f"Change(uploads={list(self.uploads)})"  # a config holds secrets


@dataclass(frozen=True)
class Slot:
    """The slot that a board runs. On a bare board it has no files."""

    hashes: dict[str, str]
    label: Label | None
    config: bytes | None

    def __repr__(self) -> str:
        return f"Slot({self.label})"  # a config holds secrets

    def change(self, files: Files, keep: Collection[str]) -> Change:
        """A change to a slot of `files`, and of this one's files that are named in `keep`."""
        kept = {path: digest for path, digest in self.hashes.items() if path in keep}
        hashes = kept | {path: sha256(data) for path, data in files.items()}
        uploads = {path: files[path] for path in files if hashes[path] != self.hashes.get(path)}
        return Change(hashes, uploads)
