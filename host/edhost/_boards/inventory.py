"""Which piece of hardware each node is, in a JSON file beside the fleet file.

A board's own label is lost with its files and copied with its SD card. Its hardware id is not.
"""

import json
import threading
from pathlib import Path

from edhost._boards.slot import LABEL_VERSION, Label, parse_object
from edhost._errors import EdhostError, InputError
from edhost._files import read_text, write_atomically
from edhost._fleet.model import Fleet

VERSION = 1


class Inventory:
    """Safe to share between threads."""

    def __init__(self, fleet: Fleet) -> None:
        if fleet.path is None:
            raise EdhostError(f"fleet '{fleet.name}' has no file to keep an inventory beside")
        self._fleet_name = fleet.name
        self._path = fleet.path.with_suffix(".hardware.json")
        self._nodes = _read(self._path)
        self._lock = threading.Lock()

    def node_of(self, hardware_id: str) -> str | None:
        owners = (node for node, entry in self._nodes.items() if entry["id"] == hardware_id)
        return next(owners, None) if hardware_id else None

    def config_of(self, node_id: str) -> str | None:
        """The fingerprint of the config that was last put on the node from here."""
        return self._nodes.get(node_id, {}).get("config")

    def check(self, node_id: str, hardware_id: str, label: Label | None) -> None:
        """Refuses a board that is another node, or that would be this node's twin."""
        board, known = _in_words(hardware_id), self._nodes.get(node_id, {}).get("id")
        owner = self.node_of(hardware_id)
        if label and label.version != LABEL_VERSION:
            problem = f"{board} was set up by a newer edhost"
        elif label and not label.names(self._fleet_name, node_id):
            problem = f"{board} is already {label.node} of fleet {label.fleet}"
        elif owner not in (None, node_id):
            problem = f"{board} is already {owner}"
        elif known is not None and known != hardware_id:
            problem = f"{node_id} is {_in_words(known)}, but this is {board}"
        else:
            return
        raise EdhostError(f"{problem}: check the address, or use --force to make it {node_id}")

    def note_config(self, node_id: str, config: str | None) -> None:
        """For a change that was made without seeing the board."""
        if node_id in self._nodes:
            self.record(node_id, self._nodes[node_id]["id"], config)

    def record(self, node_id: str, hardware_id: str, config: str | None) -> None:
        with self._lock:
            stored = _read(self._path)  # another edhost may have written it meanwhile
            nodes = {
                node: entry
                for node, entry in stored.items()
                if entry["id"] != hardware_id or not hardware_id
            }
            nodes[node_id] = {"id": hardware_id} | ({"config": config} if config else {})
            if nodes != stored:
                text = json.dumps({"version": VERSION, "nodes": nodes}, indent=2, sort_keys=True)
                write_atomically(self._path, text + "\n")
            self._nodes = nodes


def _in_words(hardware_id: str) -> str:
    return f"board {hardware_id}" if hardware_id else "a board with no hardware id"


def _read(path: Path) -> dict[str, dict[str, str]]:
    if not path.exists():
        return {}
    document = parse_object(read_text(path))
    version, nodes = document.get("version"), document.get("nodes")
    if isinstance(version, int) and version > VERSION:
        raise InputError(f"{path}: has version {version}, which needs a newer edhost")
    if not isinstance(nodes, dict) or not all(map(_is_entry, nodes.values())):
        raise InputError(f"{path}: is damaged; delete it, and the next flash or provision makes it")
    return nodes


def _is_entry(entry: object) -> bool:
    return isinstance(entry, dict) and isinstance(entry.get("id"), str)
