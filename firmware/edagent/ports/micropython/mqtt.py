"""One broker's connection: it never holds up the node, and after any failure it starts again.

    pause -> look up the name -> TCP, TLS, CONNECT -> SUBSCRIBE -> connected

Every stage but the look-up, which the system limits, ends at `_deadline_ms`.
"""

import errno
import select
import socket
import time

from edagent.ports.micropython import heap, packets
from edagent.ports.micropython.background import Call
from edagent.ports.micropython.secure import wrap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from edagent.node import Node

KEEPALIVE_MS = 15_000
FIRST_PAUSE_MS = 250
LONGEST_PAUSE_MS = 4_000
READ_BYTES = 512  # in one turn, so that a flood on one broker starves nothing else
UNSENT_BYTES = 512  # for each subscription, so that it grows with the node's links
# With less of the system's heap free, a failure is likely to be for lack of it, whatever it says.
TLS_NEEDS_BYTES = 50_000
PLAIN_NEEDS_BYTES = 12_000

# An ESP32 reports EHOSTUNREACH and EINPROGRESS as 118 and 119 while a connection is under way.
_TRY_AGAIN = (errno.EAGAIN, errno.EINPROGRESS, 118, 119)
_NO_MEMORY = (12, 105)  # ENOMEM, ENOBUFS
_TURNED_AWAY = (104, 111)  # ECONNRESET, ECONNREFUSED: the broker's host has answered
_IPPROTO_TCP, _TCP_NODELAY = 6, 1  # not every build names them


def _attempt(operation: "Callable[[Any], Any]", argument: object) -> "Any":
    """What a socket's method returns, or None if it is to be tried again."""
    try:
        return operation(argument)
    except OSError as error:
        if error.errno not in _TRY_AGAIN:
            raise
        return None


def _in_words(error: Exception, tls: bool) -> str:
    text, system = " ".join(str(error).split()), heap.system_bytes()
    if isinstance(error, MemoryError) or getattr(error, "errno", 0) in _NO_MEMORY:
        return "out of memory"
    if text.lstrip("-").isdigit():  # an errno that MicroPython has no name for
        text = "network error " + text
    if system and system[0] < (TLS_NEEDS_BYTES if tls else PLAIN_NEEDS_BYTES):
        return "short of memory: " + text
    return text or "malformed MQTT topic"  # UnicodeError is mute


class Client:
    """What is wrong with the broker goes into the node's notes, and to the console."""

    def __init__(self, broker: "dict[str, Any]", node: "Node", poller: "select.poll") -> None:
        self.broker = broker
        self.connected = False
        self.stream: Any = None
        self._socket: Any = None  # the stream itself, or what is under its TLS
        self._node = node
        self._poller = poller
        self._lookup: Call | None = None
        self._address: Any = None
        self._pause_ms = FIRST_PAUSE_MS
        self.heard_ms = self._deadline_ms = self._ping_ms = 0
        self._long_topic, self._offset = "", 0  # of the message that further pieces belong to
        self._unsent: list[bytes] = []

    def poll(self, events: int, may_connect: bool, now_ms: int) -> None:
        """Act on the poller's `events` for `stream`, and on the time."""
        messages: list[Any] = []
        was_connected = self.connected
        try:
            if self.stream:
                if events & ~select.POLLOUT:
                    self._read(messages, now_ms)
                if events:
                    self._write()
                self._keep_alive(now_ms)
            elif may_connect and now_ms >= self._deadline_ms:
                self._connect(now_ms)
        except (OSError, ValueError, MemoryError) as error:  # ValueError is TLS's refusal
            self._fail(error, now_ms)
        # Outside the `try`, so that a bug in the node cannot pass for a fault of the broker.
        if self.connected and not was_connected:
            self._node.connected(now_ms)
        for message in messages:
            if isinstance(message, bytes):
                if self._node.wiring:
                    self._node.wiring.more(self._long_topic, self._offset, message)
                self._offset += len(message)
            elif message:
                self._long_topic, self._offset = message[0], len(message[1])
                self._node.receive(message[0], message[1], message[2], now_ms)
            else:
                self._long_topic = ""
                self._node.agent.reject("oversized")

    def send(self, packet: bytes, now_ms: int) -> None:
        """Nothing is kept for a broker that is away: by its return it would be stale."""
        if self.connected:
            try:
                self._queue(packet)
            except (OSError, ValueError, MemoryError) as error:
                self._fail(error, now_ms)

    def leave(self) -> None:
        """Give the broker half a second to hang up: closing first could lose our last words."""
        if self.connected:
            try:
                self._queue(packets.DISCONNECT)
                for _ in range(50):
                    if self.stream.read(READ_BYTES) == b"":
                        break
                    time.sleep_ms(10)
                    self._write()
            except OSError:
                pass  # the will speaks for us
        self._close()

    def _close(self) -> None:
        if self.stream:
            self._poller.unregister(self.stream)
            self.stream.close()
            # TLS lets go of its socket unclosed when a handshake fails, and an ESP32 has few.
            self._socket.close()
        self.stream = self._socket = None
        self.connected = False
        self._unsent = []

    def _connect(self, now_ms: int) -> None:
        broker, node = self.broker, self._node
        if not self._lookup:
            self._lookup = Call(
                socket.getaddrinfo,
                broker["host"],
                broker["port"],
                socket.AF_INET,
                socket.SOCK_STREAM,
            )
        if not self._lookup.done:
            return
        found, self._lookup = self._lookup.result, None
        if found:  # else the last address is kept: a broker may outlive the name server
            self._address = found[0][-1]
        if not self._address:
            raise OSError("name not found")

        self.stream = self._socket = socket.socket()
        self.stream.setblocking(False)
        self.stream.setsockopt(_IPPROTO_TCP, _TCP_NODELAY, 1)
        _attempt(self.stream.connect, self._address)
        if broker["tls"]:
            self.stream = wrap(self.stream, broker)
        self._poller.register(self.stream, select.POLLOUT)
        # Room for a node's id in place of a wildcard.
        self._topic_bytes = 64 + max([len(topic.encode()) for topic in node.subscriptions])
        # A payload that was cut is still too long, so the node never takes it for a whole one.
        self._reader = packets.Reader(2 + self._topic_bytes + node.max_payload_bytes + 1)
        self._deadline_ms = now_ms + KEEPALIVE_MS
        login = broker.get("username"), broker.get("password")
        self._unsent = [packets.connect(node.client_id, node.will, *login, KEEPALIVE_MS // 1000)]

    def _read(self, messages: "list[Any]", now_ms: int) -> None:
        data = _attempt(self.stream.read, READ_BYTES)
        if data is None:
            return
        if not data:
            raise OSError("connection closed")
        self.heard_ms = now_ms
        for kind, body in self._reader.feed(data):
            if kind == packets.MORE:
                messages.append(body)
            elif kind == packets.CONNACK:
                if body != b"\0\0":
                    wrong_login = body in (b"\0\4", b"\0\5")
                    raise OSError("user name or password refused" if wrong_login else "refused")
                self._queue(packets.subscribe(self._node.subscriptions))
            elif kind == packets.SUBACK:
                self.connected = True
                self._note("a subscription was refused" if any(body[2:]) else "")
                self._ping_ms = now_ms + KEEPALIVE_MS // 3
            elif kind == packets.PINGRESP:
                self._pause_ms = FIRST_PAUSE_MS  # only a connection that lasts ends the back-off
            else:
                messages.append(packets.parse_publish(kind, body, self._topic_bytes))
        if self.connected:
            self._deadline_ms = now_ms + KEEPALIVE_MS

    def _queue(self, packet: bytes) -> None:
        if sum(map(len, self._unsent)) > UNSENT_BYTES * (1 + len(self._node.subscriptions)):
            raise OSError("too slow to take our messages")
        self._unsent.append(packet)
        self._write()

    def _write(self) -> None:
        # Packets are never joined: TLS requires that a write which would have blocked be
        # repeated with the very same bytes.
        unsent = self._unsent
        while unsent:
            written = _attempt(self.stream.write, unsent[0])
            if not written:
                break
            unsent[0] = unsent[0][written:]
            if not unsent[0]:
                unsent.pop(0)
        self._poller.modify(self.stream, select.POLLIN | (select.POLLOUT if unsent else 0))

    def _keep_alive(self, now_ms: int) -> None:
        if now_ms >= self._deadline_ms:
            raise OSError("no answer")
        if self.connected and now_ms >= self._ping_ms:
            self._ping_ms = now_ms + KEEPALIVE_MS // 3
            self._queue(packets.PING)

    def _fail(self, error: Exception, now_ms: int) -> None:
        self._close()
        if getattr(error, "errno", 0) in _TURNED_AWAY:
            self.heard_ms = now_ms
        self._note(_in_words(error, self.broker["tls"]))
        self._deadline_ms = now_ms + self._pause_ms
        self._pause_ms = min(2 * self._pause_ms, LONGEST_PAUSE_MS)

    def _note(self, problem: str) -> None:
        key = "broker:%s:%d" % (self.broker["host"], self.broker["port"])
        if self._node.notes.pop(key, "") != problem:
            print("edagent: %s: %s: %s" % (self._node.config["id"], key, problem or "connected"))
        if problem:
            self._node.notes[key] = problem
