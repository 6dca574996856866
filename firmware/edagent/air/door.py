"""The service that notes a node's events, keeps its memory, and lets in its owner's requests."""

from binascii import unhexlify

from edagent import topics
from edagent.air.tag import TAG_BYTES, tag
from edagent.core.crypto import same
from edagent.core.curve import decimal
from edagent.reason import reason

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edagent.node import Node

    # The memory's file, the directory of the slots, and the slot that runs: each "" for none.
    Places = tuple[str, str, str]

_EVENT_LENGTH = 160
_LINGER_MS = 3000


class Door:
    """The port calls `poll` after anything has happened, and starts anew on `restart`."""

    def __init__(self, node: "Node", places: "Places", reads: int, most_events: int) -> None:
        """`reads` is the newest version of a config that this agent can read."""
        config = node.config
        self.node = node
        self.places = places
        self.reads = reads
        self.key = unhexlify(config.pop("update_key", ""))
        self.subscriptions = [topics.request(config["fleet"], config["id"])] if self.key else []
        self.deadline_ms = 0  # of the chores
        self.hold_ms = self.trial_ms = 0  # when each ends, or 0
        self.idle_ms = 0  # when the modules that it has imported are no longer needed, or 0
        self.epoch = ""  # random for each start, from the first request on
        self.stamp_ms = 0  # of the last request that was obeyed
        self.restart = False
        self.events: list[tuple[int, str]] = []  # no two at one time, so a time is a cursor
        self._most_events = most_events
        self._facts: dict[str, str] = {}
        self.shown_ms = node.shown_ms  # until it moves, a device has not shaped the setpoint
        node.attach(self)

    def receive(self, topic: str, payload: bytes, retained: bool, now_ms: int) -> None:
        if retained or not same(tag(self.key, topic, payload[:-TAG_BYTES]), payload[-TAG_BYTES:]):
            self.note("ignored a request that is not its owner's", now_ms)
        elif not self.restart:
            self.idle_ms = now_ms + _LINGER_MS
            try:
                from edagent.air.requests import serve

                serve(self, topic, payload, now_ms)
            except MemoryError:  # the dispatch matters more, and the owner asks again
                self.note("no memory for a request", now_ms)

    def poll(self, now_ms: int) -> None:
        node = self.node
        if node.memory.unsaved or now_ms >= self.deadline_ms:
            from edagent.air.chores import attend

            self.idle_ms = max(self.idle_ms, now_ms, 1)
            attend(self, now_ms)
        if node.shown_ms != self.shown_ms:  # a node shows its state whenever it has news
            self.shown_ms = node.shown_ms
            self._note_changes(now_ms)

    def note(self, words: str, now_ms: int) -> None:
        """What repeats takes one place, as do setpoints in a row, so as to crowd out no other."""
        events = self.events
        if events:
            at_ms, last = events[-1]
            now_ms = max(now_ms, at_ms + 1)
            if last == words:
                return
            if last[:9] == words[:9] == "setpoint ":
                events.pop()
        events.append((now_ms, words[:_EVENT_LENGTH]))
        del events[: -self._most_events]

    def _note_changes(self, now_ms: int) -> None:
        node, before = self.node, self._facts
        agent = node.agent
        facts = list(node.all_notices().items())
        for key, words in node.problems().items():
            facts.append((key, words if key.split(":", 1)[-1] in words else key + ": " + words))
        if agent.outcome and agent.outcome.reason:
            facts.append(("failed", "the last dispatch failed (%s)" % agent.outcome.reason))
        source = "dispatch" if agent.dispatched else "fallback"
        power = decimal(agent.setpoint), node.config["unit"], source
        facts += [
            ("links", "links up: " + (", ".join(sorted(agent.links_up())) or "none")),
            ("reason", "reason: " + reason(node)),
            ("setpoint", "setpoint %s %s (%s)" % power),
        ]
        self._facts = dict(facts)
        for key in before:
            if key not in self._facts:
                self.note("over: " + before[key], now_ms)
        for key, words in facts:
            if before.get(key) != words:
                self.note(words, now_ms)
