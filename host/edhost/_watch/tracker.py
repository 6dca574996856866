"""What has been heard of each node, and how far it can be believed. No I/O and no clock.

A retained message may be years old, and a retained "online" outlives a node whose broker lost
power with it. So only a state that arrives live proves that a node is running, and only for
`roster.silence_s`.
"""

from dataclasses import dataclass, field
from typing import Literal

from edagent.topics import OFFLINE, ONLINE
from edhost._watch.account import Books
from edhost._watch.events import Connection, Event, Message
from edhost._watch.fields import inert
from edhost._watch.roster import Roster
from edhost._watch.state import State, parse_state

Presence = Literal["online", "offline", "silent", "unseen", "unconfirmed", "unreadable"]

# Anyone who can publish can make up ids.
MAX_STRANGERS = 2000


@dataclass(frozen=True)
class Sighting:
    """One node at one moment. `state` is the last one heard, and current only if `online`."""

    presence: Presence
    state: State | None = None
    age_s: float | None = None  # of `state`; None if it came retained, so that nobody knows
    fault: str = ""  # why the last state could not be read
    absent_from: tuple[str, ...] = ()  # the brokers that say it is offline

    @property
    def current(self) -> State | None:
        return self.state if self.presence == "online" else None


@dataclass
class _Heard:
    state: State | None = None
    fault: str = ""
    live_s: float | None = None
    online: dict[str, bool] = field(default_factory=dict)  # by broker


class Tracker:
    """Events go in, in the order in which they were heard, live or from a recording."""

    def __init__(self, roster: Roster) -> None:
        self.roster = roster
        self.brokers: dict[str, str] = {}  # url -> its problem, or "" while connected
        self.books = Books()
        self._heard = {node: _Heard() for node in roster.nodes}
        self._listening_since_s: float | None = None

    def hear(self, event: Event) -> None:
        if isinstance(event, Connection):
            self._hear_connection(event)
            return
        node = inert(event.node)
        if node not in self._heard:
            if len(self._heard) >= len(self.roster.nodes) + MAX_STRANGERS:
                return
            self._heard[node] = _Heard()
        heard = self._heard[node]
        if event.kind == "state":
            self._hear_state(heard, event)
        elif event.payload in (ONLINE, OFFLINE):
            heard.online[event.broker] = event.payload == ONLINE
        elif not event.payload:
            heard.online.pop(event.broker, None)
        if node not in self.roster.nodes and not (heard.state or heard.fault or heard.online):
            del self._heard[node]

    def sightings(self, now_s: float) -> dict[str, Sighting]:
        """The fleet file's nodes in its order, then any others that have been heard."""
        return {node: self._sighting(heard, now_s) for node, heard in self._heard.items()}

    def _hear_connection(self, event: Connection) -> None:
        self.brokers[event.broker] = event.problem
        if event.problem:
            for heard in self._heard.values():
                heard.online.pop(event.broker, None)
        if all(self.brokers.values()):
            self._listening_since_s = None
        elif self._listening_since_s is None:
            self._listening_since_s = event.time_s

    def _hear_state(self, heard: _Heard, message: Message) -> None:
        recent = self._recent(heard.live_s, message.time_s)
        if message.retained and recent:
            return
        state, fault = None, ""
        try:
            # An empty payload means that someone cleared the retained state.
            state = parse_state(message.payload) if message.payload else None
        except ValueError as error:
            fault = str(error)
        live = bool(message.payload) and not message.retained
        if live:
            heard.online[message.broker] = True
        if not (recent and state and state.is_older_than(heard.state)):
            heard.state, heard.fault = state, fault
            heard.live_s = message.time_s if live else None
            if live and state and state.counters and message.node in self.roster.nodes:
                self.books.follow(message.node, state.boot, state.counters)

    def _sighting(self, heard: _Heard, now_s: float) -> Sighting:
        return Sighting(
            presence=self._presence(heard, now_s),
            state=heard.state,
            age_s=None if heard.live_s is None else max(0.0, now_s - heard.live_s),
            fault=heard.fault,
            absent_from=tuple(url for url, online in heard.online.items() if not online),
        )

    def _presence(self, heard: _Heard, now_s: float) -> Presence:
        if self._listening_since_s is None:
            return "unconfirmed"
        if heard.online and not any(heard.online.values()):
            return "offline"
        if self._recent(heard.live_s, now_s):
            return "unreadable" if heard.fault else "online"
        if self._recent(self._listening_since_s, now_s):
            return "unconfirmed"
        return "silent" if heard.online or heard.state or heard.fault else "unseen"

    def _recent(self, time_s: float | None, now_s: float) -> bool:
        return time_s is not None and now_s - time_s <= self.roster.silence_s
