"""`edhost flash`: the interpreter if an image is given, then the agent."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass

from edagent import VERSION
from edagent.config import FORMAT
from edhost._boards.board import Board, Say
from edhost._boards.esp32 import Esp32Board
from edhost._boards.image import load_image
from edhost._boards.inventory import Inventory
from edhost._boards.provision import check_drivers
from edhost._boards.slot import CONFIG, DRIVER, LABEL, Change, Files, Label, Slot
from edhost._boards.targets import Outcome, for_each, locate, select_boards
from edhost._errors import InputError
from edhost._fleet.model import Fleet, Node
from edhost._fleet.secrets import own_nodes
from edhost._hardware import is_microcontroller

_IMAGE_WRITTEN = "MicroPython written and verified"


def flash(
    fleet: Fleet,
    ids: Sequence[str] = (),
    *,
    port: str | None = None,
    image: str | None = None,
    agent: bool = True,
    force: bool = False,
    say: Say,
) -> list[Outcome]:
    if image is None and not agent:
        raise InputError("--no-agent leaves nothing to do without --image")
    nodes = own_nodes(fleet, select_boards(fleet, ids, port), bool(ids or port), say)
    job = _Job(fleet, Inventory(fleet), None if image is None else load_image(image), agent, force)
    return for_each(nodes, job.run, say)


def flash_image(port: str, image: str, say: Say) -> Outcome:
    """Writes MicroPython to whichever ESP32 is on `port`, which needs no fleet."""
    Esp32Board.write_image(port, load_image(image), lambda _id, _label: None, say)
    return Outcome(port, _IMAGE_WRITTEN)


@dataclass(frozen=True)
class _Job:
    fleet: Fleet
    inventory: Inventory
    image: bytes | None
    agent: bool
    force: bool

    def run(self, node: Node, say: Say) -> str:
        def guard(hardware_id: str, label: Label | None) -> None:
            if not self.force:
                self.inventory.check(node.id, hardware_id, label)

        board_class, place = locate(node)
        check_drivers(node, is_microcontroller(node.board))
        say(f"connecting to {place}")
        done = []
        if self.image and board_class.write_image(place, self.image, guard, say):
            done.append(_IMAGE_WRITTEN)
        if self.agent:
            if done:
                board_class.await_start(place)
            with closing(board_class(place, say)) as board:
                guard(board.hardware_id, board.slot.label)
                done.append(self._install_agent(board, node))
        return "; ".join(done) or "nothing to do: this board takes no image"

    def _install_agent(self, board: Board, node: Node) -> str:
        slot = board.slot
        change = agent_change(self.fleet, node, slot, board.agent_files())
        board.install(change)

        configured = CONFIG in change.hashes
        same_board = self.inventory.node_of(board.hardware_id) == node.id
        config = self.inventory.config_of(node.id) if configured and same_board else None
        self.inventory.record(node.id, board.hardware_id, config)
        text = describe_agent_change(slot, change)
        return text if configured else f"{text}; it needs `edhost provision`"


def agent_change(fleet: Fleet, node: Node, slot: Slot, agent: Files) -> Change:
    files = {**agent, LABEL: Label(fleet.name, node.id, VERSION, FORMAT).encode()}
    if node.driver is not None:
        files[DRIVER] = node.driver.encode()
    # A config stays, with the driver that it may need. Another node's must not meet this one's.
    is_own = slot.label and slot.label.names(fleet.name, node.id)
    return slot.change(files, (CONFIG, DRIVER) if is_own else ())


def describe_agent_change(slot: Slot, change: Change) -> str:
    if change.hashes == slot.hashes:
        return f"agent {VERSION} is up to date"
    files = len(change.hashes.keys() - {CONFIG})
    return f"agent {VERSION} installed, {len(change.uploads)} of {files} files sent"
