"""Which boards a command is for, and doing one job on all of them at once."""

import os
import pkgutil
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from edhost._boards.board import Board, Say
from edhost._errors import EdhostError, InputError
from edhost._fleet.configs import select_nodes
from edhost._fleet.model import Fleet, Node
from edhost._hardware import BOARDS, board_reached_by

MAX_AT_ONCE = 16


@dataclass(frozen=True)
class Outcome:
    """How the job ended for one node. It has failed if there is an `error`."""

    node: str
    text: str
    error: str = ""


def select_boards(fleet: Fleet, ids: Sequence[str], port: str | None) -> list[Node]:
    """The nodes that were named, or else all that have a board."""
    if port == "":
        raise InputError("--port needs a serial port, such as /dev/ttyUSB0 or COM3")
    if port is not None:
        return [_node_on_port(fleet, ids, port)]
    if ids:
        return select_nodes(fleet, ids)
    nodes = [node for node in fleet.nodes.values() if node.board]
    if not nodes:
        raise InputError(
            f"{fleet.path}: no node has a board; give one a `port:` or an `ssh:`, or name a node "
            "and its --port"
        )
    return nodes


def board_class(board: str) -> type[Board]:
    found: type[Board] = pkgutil.resolve_name(BOARDS[board].installer)
    return found


def locate(node: Node) -> tuple[type[Board], str]:
    """The class of a node's board, and where that board is."""
    if node.board is None:
        raise EdhostError("it has no board: give it a `port:` or an `ssh:`, or use --port")
    kind = BOARDS[node.board]
    place = getattr(node, kind.address)
    if place is None:
        raise EdhostError(f"the fleet file does not say where it is: give it `{kind.address}:`")
    return board_class(node.board), place


def for_each(nodes: Sequence[Node], job: Callable[[Node, Say], str], say: Say) -> list[Outcome]:
    """Runs `job` for every node. One that fails does not stop the others.

    After Ctrl-C each job ends at its next line of progress, and leaves its board running.
    """
    abandoned = threading.Event()
    sharers: dict[str | None, list[str]] = {}
    for node in nodes:
        sharers.setdefault(_canonical_place(node), []).append(node.id)

    def attempt(node: Node) -> Outcome:
        def progress(text: str) -> None:
            if abandoned.is_set():
                raise EdhostError("interrupted")
            say(f"{node.id}: {text}")

        place = _canonical_place(node)
        try:
            if place and len(sharers[place]) > 1:
                raise EdhostError(
                    f"{' and '.join(sharers[place])} are all at {node.port or node.ssh}, and a "
                    "board can be only one node: name the one that is there"
                )
            return Outcome(node.id, job(node, progress))
        except (EdhostError, OSError) as error:
            return Outcome(node.id, "failed", str(error))

    with ThreadPoolExecutor(MAX_AT_ONCE) as pool:
        try:
            return list(pool.map(attempt, nodes))
        finally:
            abandoned.set()


def same_port(one: str | None, other: str) -> bool:
    return one is not None and os.path.realpath(one) == os.path.realpath(other)


def _canonical_place(node: Node) -> str | None:
    return os.path.realpath(node.port) if node.port else node.ssh


def _node_on_port(fleet: Fleet, ids: Sequence[str], port: str) -> Node:
    if ids:
        nodes = select_nodes(fleet, ids)
    else:
        serial = [node for node in fleet.nodes.values() if _is_serial(node.board)]
        nodes = [node for node in serial if same_port(node.port, port)] or serial
    if len(nodes) != 1:
        raise InputError(f"--port is for one node: name the one that is on {port}")
    node = replace(nodes[0], board=nodes[0].board or board_reached_by("port"), port=port)
    if not _is_serial(node.board):
        raise InputError(f"{node.id} is a {node.board} board, which has no use for --port")
    return node


def _is_serial(board: str | None) -> bool:
    return board is not None and BOARDS[board].address == "port"
