"""Takes an update through a fleet: every node is asked first, then a few change at a time."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from edhost._air.access import Access
from edhost._air.board import AirBoard
from edhost._boards.board import Say
from edhost._boards.targets import MAX_AT_ONCE, Outcome
from edhost._errors import EdhostError, InputError
from edhost._fleet.configs import select_nodes
from edhost._fleet.model import Node
from edhost._fleet.secrets import own_nodes
from edhost._watch.session import BrokerError

TRIAL_S = 60  # an ESP32 needs Wi-Fi, the date and TLS
_USUAL_AT_ONCE = 4

# Looks at a node and returns its result. If told to act, it makes the change; if not, and a
# change is needed, it returns None.
Job = Callable[[Node, AirBoard, bool], str | None]


@dataclass(frozen=True)
class Rollout:
    urls: Sequence[str] = ()
    skip: Sequence[str] = ()
    at_once: int | None = None

    def select(self, access: Access, ids: Sequence[str], say: Say) -> list[Node]:
        """The nodes that were named, or else all of this owner's."""
        skipped = {node.id for node in select_nodes(access.fleet, self.skip)}
        nodes = select_nodes(access.fleet, ids or None)
        nodes = [node for node in nodes if node.id not in skipped]
        if not nodes:
            raise InputError(f"{access.fleet.path}: no node is left to update")
        return own_nodes(access.fleet, nodes, bool(ids), say)

    def run(self, access: Access, nodes: Sequence[Node], job: Job, say: Say) -> list[Outcome]:
        """No node is begun after a failure. The first to change goes alone, as a test."""
        roll = _Roll(access, job, say)
        roll.serve(nodes, MAX_AT_ONCE, act=False)
        due = [node for node in nodes if node.id not in roll.outcomes]
        usual = min(max(1, len(access.fleet.nodes) // 4), _USUAL_AT_ONCE)
        if roll.failed.is_set() and roll.due:
            say("nothing has been changed; to update the others, leave a node out with --skip NODE")
        roll.serve(due[:1], 1, act=True)
        roll.serve(due[1:], self.at_once or usual, act=True)
        untried = "not tried, because another node failed"
        return [roll.outcomes.get(node.id) or Outcome(node.id, untried) for node in nodes]


class _Roll:
    def __init__(self, access: Access, job: Job, say: Say) -> None:
        self.outcomes: dict[str, Outcome] = {}
        self.failed = threading.Event()
        self._abandoned = threading.Event()
        self.due: dict[str, AirBoard] = {}
        self._access = access
        self._job = job
        self._say = say

    def serve(self, nodes: Sequence[Node], at_once: int, *, act: bool) -> None:
        with ThreadPoolExecutor(at_once) as pool:
            try:
                list(pool.map(lambda node: self._attempt(node, act), nodes))
            except BaseException:
                self.failed.set()
                self._abandoned.set()
                if act:
                    self._say("stopping; a node that is on trial returns to its old slot by itself")
                raise

    def _attempt(self, node: Node, act: bool) -> None:
        def say(text: str) -> None:
            if act:
                self._say(f"{node.id}: {text}")

        if self.failed.is_set():
            return
        try:
            with self._access.contact(node.id, self._abandoned) as contact:
                board = AirBoard(contact, say, self.due.get(node.id))
                text = self._job(node, board, act)
        except (EdhostError, OSError) as error:
            is_news = not (isinstance(error, BrokerError) and self.failed.is_set())
            self.failed.set()
            if is_news:  # a broker that is away is one failure, and not one for each node
                self.outcomes[node.id] = Outcome(node.id, "failed", str(error))
        else:
            if text is None:
                self.due[node.id] = board
            else:
                self.outcomes[node.id] = Outcome(node.id, text)
