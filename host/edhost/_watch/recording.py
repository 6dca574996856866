"""A field run on disk, as JSON lines: a header with the roster, then one event a line.

A plain recording holds every event. A compressed one has the same lines, less the states that are
replaced within seconds by one that differs only in its numbers. So its size depends on its length
and its nodes, and not on how restless the meters are. Counters make up for what is left out.
"""

import json
import math
import re
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path

from edhost._errors import InputError
from edhost._watch.events import Connection, Event, Message
from edhost._watch.fields import Fields, inert
from edhost._watch.lines import LineWriter, is_compressed, last_lines, read_lines
from edhost._watch.roster import Member, Roster
from edhost._watch.state import parse_state

_FORMAT = "edhost recording"
_VERSION = 1
_LONGEST_S = 1e9
_BATCH_S = 5.0  # of a compressed recording

# How `_line` begins and ends a live state, which is all that must be known to pass over one.
_STATE_START = re.compile(
    rb'\{"time_s": ?(\d{1,9}\.?\d*), ?("broker": ?"[^"]*", ?"node": ?"[^"]*"), ?"kind": ?"state",'
)
_LIVE_ENDS = (b'"retained":false}', b'"retained": false}')

_Source = tuple[str, str]  # a broker and a node


class Recorder:
    """A context manager. Call `keep_up` now and then, or a quiet spell holds back a batch."""

    def __init__(self, path: Path, roster: Roster, started: datetime) -> None:
        self._file = LineWriter(path)
        self._roster = roster
        self._batch_s = _BATCH_S if is_compressed(path) else 0
        self._batch: list[Event | None] = []
        self._due_s = 0.0
        self._gists: dict[_Source, object] = {}
        self._kept_s: dict[_Source, float] = {}
        self._spare: dict[_Source, int] = {}  # where the batch has a state that a later may replace
        header = {"format": _FORMAT, "version": _VERSION, "started": started.isoformat()}
        self._file.write(_json({**header, "fleet": asdict(roster)}))

    def __enter__(self) -> "Recorder":
        return self

    def __exit__(self, *_: object) -> None:
        with closing(self._file):
            self.keep_up(math.inf)

    def write(self, event: Event) -> None:
        if self._batch_s and isinstance(event, Message) and event.node in self._roster.nodes:
            self._thin(event)
        self._batch.append(event)
        self.keep_up(event.time_s)

    def keep_up(self, now_s: float) -> None:
        if not self._batch or (self._batch_s and now_s < self._due_s):
            return
        for source in list(self._spare):
            self._keep(source)
        batch, self._batch, self._due_s = self._batch, [], now_s + self._batch_s
        self._file.write(b"".join(_line(event) for event in batch if event))

    def _thin(self, message: Message) -> None:
        source, gist = (message.broker, message.node), _gist(message)
        if gist is None or gist != self._gists.get(source):
            self._spare.pop(source, None)
            self._gists[source], self._kept_s[source] = gist, message.time_s
            return
        if source in self._spare:
            if message.time_s - self._kept_s[source] < self._roster.silence_s:
                self._batch[self._spare[source]] = None
            else:
                self._keep(source)  # or a reader would take the node for silent
        self._spare[source] = len(self._batch)

    def _keep(self, source: _Source) -> None:
        if event := self._batch[self._spare.pop(source)]:
            self._kept_s[source] = event.time_s


def _gist(message: Message) -> object:
    """All that a live state says of a node's health. None for any other message."""
    if message.kind != "state" or message.retained:
        return None
    try:
        state = parse_state(message.payload)
    except ValueError:
        return None
    ending = state.dispatch and (state.dispatch.status, state.dispatch.nodes)
    return state.boot, state.source, ending, state.links, list(state.problems), list(state.notices)


def _line(event: Event) -> bytes:
    line = dict(vars(event))
    if isinstance(event, Message):
        line["payload"] = event.payload.decode(errors="surrogateescape")  # any bytes survive
    return _json(line)


def _json(value: dict[str, object]) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode() + b"\n"


@dataclass(frozen=True)
class Recording:
    path: Path
    roster: Roster
    started: datetime  # when the events' `time_s` was 0

    def events(self, step_s: float = 0) -> Iterator[Event]:
        """Reads the file afresh, a piece at a time, so a recording may be larger than memory.

        With `step_s`, a live state may be left out if the node's next comes by the next multiple
        of that. A last line that was cut short, as by a power cut, is left out. Any other fault
        raises an `InputError` that names its line.
        """
        for number, line, is_torn in self._lines(step_s):
            try:
                event = _event(Fields.parse(line))
            except ValueError as error:
                if is_torn:
                    return
                raise InputError(f"{self.path}:{number}: not an event: {error}") from None
            yield event

    def end_s(self) -> float | None:
        """The time of the last event, if there is one."""
        for line in reversed(last_lines(self.path)):
            with suppress(ValueError):
                return _event(Fields.parse(line)).time_s
        return max((event.time_s for event in self.events()), default=None)

    def _lines(self, step_s: float) -> Iterator[tuple[int, bytes, bool]]:
        latest: dict[bytes, tuple[int, bytes, bool]] = {}
        begun: set[bytes] = set()  # a node's first state says where its counters stood
        number, until_s, most = 0, -1.0, 4 * len(self.roster.nodes)
        for lines, is_torn in read_lines(self.path):
            for line in lines:
                number += 1
                state = _STATE_START.match(line) if step_s and line.endswith(_LIVE_ENDS) else None
                if not state or float(state[1]) > until_s or state[2] not in begun:
                    yield from sorted(latest.values())
                    latest.clear()
                    until_s = math.ceil(float(state[1]) / step_s) * step_s if state else until_s
                if state and state[2] in begun:
                    latest[state[2]] = number, line, is_torn
                    continue
                if state and len(begun) < most:
                    begun.add(state[2])
                else:
                    begun.clear()
                if number > 1 and line.strip():
                    yield number, line, is_torn
        yield from sorted(latest.values())


def read_recording(path: Path) -> Recording:
    """Reads the header. Feed `events()` to a `Tracker` to see the fleet as the watcher did."""
    line = next((lines[0] for lines, _ in read_lines(path)), b"")
    try:
        header = Fields.parse(line)
        header.choice("format", _FORMAT)
        if (version := header.count("version")) != _VERSION:
            raise InputError(
                f"{path}:1: the recording has version {version} and this edhost reads "
                f"version {_VERSION}; upgrade edhost"
            )
        started = datetime.fromisoformat(header.text("started"))
        if not 1970 < started.year < 3000:
            raise ValueError("`started` is out of range")
        return Recording(path, _roster(header.section("fleet")), started)
    except ValueError as error:
        raise InputError(f"{path}:1: not the start of an edhost recording: {error}") from None


def _roster(fields: Fields) -> Roster:
    section = fields.section("nodes")
    nodes = {inert(node): _member(section.section(node)) for node in section.names()}
    for node, member in nodes.items():
        if missing := [other for other in member.neighbours if other not in nodes]:
            raise ValueError(f"{node} has a link to {missing[0]}, which is not a node")
    return Roster(
        name=fields.text("name"),
        unit=fields.text("unit"),
        method=fields.text("method"),
        firmware=fields.text("firmware"),
        silence_s=fields.number("silence_s"),
        nodes=nodes,
        timezone=fields.text("timezone") if fields.has("timezone") else "UTC",
    )


def _member(fields: Fields) -> Member:
    return Member(
        kind=fields.text("kind"),
        leaf=fields.flag("leaf"),
        neighbours=tuple(fields.texts("neighbours")),
        health_only=fields.flag("health_only"),
        digest=fields.text("digest") if fields.has("digest") else None,
        metered=fields.has("metered") and fields.flag("metered"),
    )


def _event(fields: Fields) -> Event:
    time_s, broker = fields.number("time_s"), fields.text("broker")
    if not 0 <= time_s < _LONGEST_S:
        raise ValueError("`time_s` is out of range")
    if fields.has("problem"):
        return Connection(time_s, broker, fields.text("problem"))
    return Message(
        time_s,
        broker,
        node=fields.raw_text("node"),
        kind=fields.choice("kind", "state", "status"),
        payload=fields.raw_text("payload").encode(errors="surrogateescape"),
        retained=fields.flag("retained"),
    )
