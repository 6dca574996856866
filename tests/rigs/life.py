"""The life of one board in little time, with none of its neighbours in its heap.

The board is real MicroPython, running what `edhost flash` installs from main.py on, with
fake_board/puppet.py for hardware. Here are its clock, its broker, its meters and the rest of its
fleet. A twin of the board runs here too, from the source, and every frame and command of the two
must be the same.

The board meets its broker just before its ticks wrap. From then on, a 32-bit build needs heap for
every time that it keeps, so this is the board at its largest.
"""

import copy
import json
import os
import struct
import subprocess
import tempfile
from collections import deque
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from subprocess import PIPE, STDOUT

from edagent import topics
from edagent.node import Node
from edagent.ports.micropython import packets
from edhost._boards import mpy
from edhost._boards.agent import loader_source, micropython_agent
from tests.rigs import wasm
from tests.rigs.board import interpreter
from tests.rigs.sites import BEGIN_MS, DATE_S

# What an ESP32 holds before the agent is loaded: 0.8 kB, and then its sockets and `ntptime`. The
# rig holds more, and is given the difference.
BARE_BYTES = 1500

_PUPPET = Path(__file__).parent / "fake_board" / "puppet.py"
_PROGRAM = "import puppet; execfile('main.py')"
_WRAP_MS = 1 << 30
_OWNERS_TRIES = 4  # in the 10 s before `edhost` gives up
_CONNECT, _SUBSCRIBE, _PING, _DISCONNECT = 0x10, 0x82, 0xC0, 0xE0
_ANSWERS = {
    _CONNECT: b"\x20\2\0\0",
    _SUBSCRIBE: b"\x90\3\0\1\0",
    _PING: b"\xd0\0",
    _DISCONNECT: b"",
}


@dataclass(frozen=True)
class Report:
    live_bytes: list[int]  # after each dispatch, beyond the interpreter's and the rig's
    state: dict  # the last that the board published
    functions: set[str]  # that are loaded at the end, if only as a stub


def live(site, dispatches, heap_bytes, bits=32):
    """Raises MemoryError if a board with this heap, as its `gc` reports it, would run out."""
    heap_bytes += _rig_bytes(bits) - BARE_BYTES
    heap_bytes += heap_bytes * 3 // 125  # the collector's own tables
    with _board(_PROGRAM, heap_bytes, bits, site.configs[site.board]) as board:
        return _Life(site, board).run(dispatches)


def smallest_heap(site, dispatches, guess_bytes, step_bytes=2000):
    """The board's peak, fragmentation included."""

    def survives(heap_bytes):
        with suppress(MemoryError):
            return bool(live(site, dispatches, heap_bytes))

    size = guess_bytes // step_bytes * step_bytes
    while not survives(size):
        size += step_bytes
    while size <= guess_bytes and survives(size - step_bytes):
        size -= step_bytes
    return size


@cache
def _rig_bytes(bits):
    with _board("import puppet", 1_000_000, bits, {}) as board:
        return struct.unpack(">xxI", board.stdout.read(6))[0]


@contextmanager
def _board(program, heap_bytes, bits, config):
    files = {f"edhost/slot-1/{path}": data for path, data in _agent().items()}
    files |= mpy.compile_sources({"puppet.py": _PUPPET.read_bytes()})
    files |= {"main.py": loader_source(), "edhost/slot-1/config.json": json.dumps(config).encode()}
    program = f"import sys; sys.path[:] = ['']; {program}"
    with tempfile.TemporaryDirectory() as name:
        for path, data in files.items():
            Path(name, path).parent.mkdir(parents=True, exist_ok=True)
            Path(name, path).write_bytes(data)
            os.utime(Path(name, path), (DATE_S, DATE_S))
        if bits == 32:
            command = wasm.command(program, name, heap_bytes)
        else:
            command = [interpreter(), "-X", f"heapsize={heap_bytes}", "-c", program]
        with subprocess.Popen(command, cwd=name, stdin=PIPE, stdout=PIPE, stderr=STDOUT) as board:
            try:
                yield board
            finally:
                board.kill()


def _agent():
    return micropython_agent(mpy.bytecode_version())


class _Life:
    def __init__(self, site, board):
        self._site, self._board = site, board
        self._now_ms = self._feed_ms = BEGIN_MS
        self._nodes = {
            name: Node(copy.deepcopy(config), name.encode() * 16, BEGIN_MS)
            for name, config in site.configs.items()
            if name != site.board
        }
        self._twin = Node(copy.deepcopy(site.configs[site.board]), bytes(32), 0)
        self._messages = deque()
        self._console, self._unread = b"", bytearray()
        self._sent, self._long = packets.Reader(1 << 20), ("", 0)
        longest = max(map(len, [*self._twin.subscriptions, topics.request("farm", site.board)]))
        self._delivered = packets.Reader(67 + longest + self._twin.max_payload_bytes)  # as its own
        self._published, self._state, self._weights = [], {}, []
        self._started = self._connected = False
        self._answered = self._tries = 0
        for node in self._nodes.values():
            node.quiet = True
            node.set_date(DATE_S, BEGIN_MS)
            node.connected(BEGIN_MS)

    def run(self, dispatches):
        outcome, done = None, 0
        while done < dispatches:
            timeout_ms = self._serve_until_it_waits()
            self._compare_with_twin()
            if self._twin.agent.outcome is not outcome:
                outcome, done = self._twin.agent.outcome, done + 1
                self._order("weigh()")
            if done == dispatches:
                self._order("print('modules:', *sys.modules)")
            else:
                self._advance(timeout_ms)
                self._reply(struct.pack(">I", self._now_ms % _WRAP_MS))
        modules = self._console.decode().rpartition("modules:")[2].replace("edagent.", "").split()
        lines = [line.split() for line in _agent()["edagent/functions.txt"].decode().splitlines()]
        functions = {origin for file, _, origin in lines if file in modules}
        rig_bytes, *weights = self._weights
        live_bytes = [weight - rig_bytes for weight in weights]
        return Report(live_bytes, self._state, functions)

    def _order(self, statement):
        self._reply(struct.pack(">I", _WRAP_MS + len(statement)) + statement.encode())
        self._serve_until_it_waits()

    def _serve_until_it_waits(self):
        while True:
            letter, number = self._request()
            if letter == b"P":
                return number
            if letter == b"U":
                self._reply(struct.pack(">I", len(self._unread)))
            elif letter in b"NT":
                date_s = DATE_S + (self._now_ms - BEGIN_MS) // 1000
                if letter == b"T":
                    self._twin.set_date(date_s, self._now_ms)
                self._reply(struct.pack(">I", date_s))
            elif letter == b"R":
                self._deliver(bytes(self._unread[:number]))
                del self._unread[:number]
            elif letter == b"W":
                self._take(self._board.stdout.read(number))
            else:
                self._weights.append(number)

    def _request(self):
        while (byte := self._board.stdout.read(1)) != b"\0":
            self._console += byte
            if self._console.endswith((b"MemoryError", b"of memory")):
                raise MemoryError(self._console + self._board.stdout.readline())
            assert byte, f"the board has stopped:\n{self._console.decode()}"
        return struct.unpack(">cI", self._board.stdout.read(5))

    def _reply(self, data):
        self._board.stdin.write(data)
        self._board.stdin.flush()

    def _deliver(self, data):
        self._reply(data)
        for kind, body in self._delivered.feed(data):
            if kind == packets.SUBACK:
                self._connected = True
                self._twin.connected(self._now_ms)
            elif kind == packets.PUBLISH:
                topic, payload, retained = packets.parse_publish(kind, body, 200)
                self._twin.receive(topic, payload, retained, self._now_ms)
                self._long = topic, len(payload)
            elif kind == packets.MORE and self._twin.wiring:
                self._twin.wiring.more(*self._long, body)
                self._long = self._long[0], self._long[1] + len(body)

    def _take(self, data):
        for kind, body in self._sent.feed(data):
            if kind in _ANSWERS:
                self._unread += _ANSWERS[kind]
                continue
            topic, payload, _ = packets.parse_publish(kind, body, 200)
            self._messages.append((topic, payload))
            if topic.endswith("/state"):
                self._state = json.loads(payload)
                if "memory" in str(self._state["problems"]):
                    raise MemoryError(self._state["problems"])
            elif topic.endswith("/reply"):
                assert not (error := self._site.error_in(payload)), (error, self._console)
                self._answered, self._tries = self._answered + 1, 0
            elif "/node/" not in topic:
                self._published.append((topic, payload))

    def _compare_with_twin(self):
        if self._started:
            self._twin.poll(self._now_ms)
        expected = [x[:2] for x in self._twin.take_messages() if "/node/" not in x[0]]
        assert self._published == (expected if self._connected else []), self._console.decode()
        self._published, self._started = [], True

    def _advance(self, timeout_ms):
        """Runs the rest of the site until there is something for the board, or its time is up."""
        until_ms = self._now_ms + timeout_ms
        while not self._unread:
            if self._messages:
                self._route(*self._messages.popleft())
                continue
            due_ms = min(self._feed_ms, *(node.deadline_ms for node in self._nodes.values()))
            self._now_ms = max(self._now_ms, min(due_ms, until_ms))
            if due_ms >= until_ms:
                return
            if due_ms == self._feed_ms:
                self._feed()
            for node in self._nodes.values():
                if node.deadline_ms <= self._now_ms:
                    node.poll(self._now_ms)
                    self._messages += [message[:2] for message in node.take_messages()]

    def _feed(self):
        self._feed_ms += 1000
        second = (self._now_ms - BEGIN_MS) // 1000
        self._messages += self._site.readings(self._nodes | {self._site.board: self._twin}, second)
        if self._site.updated and self._connected:
            # A node with no memory for a request drops it, and its owner asks again.
            self._tries += 1
            if self._tries > _OWNERS_TRIES:
                raise MemoryError(f"request {self._answered} is never answered")
            self._messages.append(self._site.request(self._answered, second))

    def _route(self, topic, payload):
        def wants(node):
            return any(x in (topic, topic.rpartition("/")[0] + "/+") for x in node.subscriptions)

        if self._connected and (topic.endswith("/request") or wants(self._twin)):
            self._unread += packets.publish(topic, payload, False)
        for node in filter(wants, self._nodes.values()):
            node.receive(topic, payload, False, self._now_ms)
            self._messages += [message[:2] for message in node.take_messages()]
