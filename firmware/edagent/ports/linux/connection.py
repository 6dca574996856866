"""One client's connection to one broker, kept up for ever.

    waiting --> dialling --> greeting --> up
       ^___________|____________|_________|     on any failure, after a back-off

Dialling (DNS, TCP and TLS) blocks, so a thread does it and then hands the client to the loop.
Greeting is CONNECT and SUBSCRIBE. Each attempt has a new paho client, so nothing queued for one
socket is ever sent late on the next.
"""

from __future__ import annotations

import random
import socket
import threading
from collections.abc import Callable
from selectors import EVENT_READ, EVENT_WRITE
from typing import Any, Protocol

from paho.mqtt.client import MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from edagent.ports.linux.broker import Broker, explain
from edagent.ports.linux.client import BoundedClient
from edagent.ports.linux.loop import Loop, Timer, now_ms

FIRST_RETRY_MS = 200
LAST_RETRY_MS = 5000
GREETING_MS = 10_000
MAX_BACKLOG_BYTES = 1 << 16  # beyond the kernel's buffer; links send again what is dropped

LOGIN_REFUSED = "refused the user name or password"
_HUNG_UP = "hung up: is this its port, and TLS? Is it out of connections or open files?"


class Owner(Protocol):
    client_id: str
    will: tuple[str, bytes] | None
    subscriptions: list[str]
    keepalive_s: int

    def connection_changed(self, connection: Connection) -> None: ...
    def received(self, messages: list[MQTTMessage]) -> None: ...


class Connection:
    def __init__(self, loop: Loop, broker: Broker, login: dict[str, Any], owner: Owner) -> None:
        self.broker = broker
        self.up = False
        self.problem = ""  # words that follow the broker's name
        self._loop = loop
        self._login = login
        self._owner = owner
        self._timer = Timer(loop, self._on_timer)
        self._client: BoundedClient | None = None
        self._socket: Any = None
        self._inbox: list[MQTTMessage] = []
        self._refusal = ""
        self._subscribed = False
        self._writing = False
        self._backlog_bytes = 0
        self._retry_ms = FIRST_RETRY_MS
        self._closing = False
        self._timer.set(now_ms())

    def publish(self, topic: str, payload: bytes, retain: bool) -> None:
        """Drops the message if the broker is away, or has stopped reading."""
        if self._client and self.up and self._backlog_bytes < MAX_BACKLOG_BYTES:
            self._client.publish(topic, payload, retain=retain)
            self._backlog_bytes += len(topic) + len(payload)
            self._settle()

    def unsubscribe(self, topics: list[str], on_answer: Callable[[], object]) -> None:
        """A broker answers in order, so by then it has dealt with all that was sent before."""
        if self._client and self.up:

            def answered(*_: object) -> None:
                on_answer()

            self._client.on_unsubscribe = answered
            self._client.unsubscribe(topics)
            self._settle()

    def close(self) -> None:
        """Starts to say goodbye. `up` turns false when the broker has read all that was sent.

        Closing a socket with unread data resets it, and a broker may then drop what it has not
        read yet. Its answer to UNSUBSCRIBE shows that it has read everything and sends no more.
        """
        self._closing = True
        self._timer.set(None)
        if self._client and self.up:
            self.unsubscribe(self._owner.subscriptions, self._client.disconnect)
        elif self._client:
            self._fail("")

    def abort(self) -> None:
        if self._client:
            self._client.on_socket_close = None
            if self._client.socket():
                self._loop.selector.unregister(self._socket)
                self._socket.close()
        self._client = None
        self.up = False

    def _on_timer(self) -> None:
        if not self._client:
            self.broker.queue_handshake(threading.Thread(target=self._dial, daemon=True).start)
        elif not self.up:
            self._fail("does not answer as an MQTT broker")
        else:
            self._timer.set(now_ms() + self._owner.keepalive_s * 250)
            self._client.loop_misc()
            self._settle()

    def _dial(self) -> None:
        """Runs in a thread of its own, and touches nothing that the loop does."""
        client = BoundedClient(self._owner.client_id)
        client.on_socket_open = _send_without_delay
        if self._owner.will:
            client.will_set(*self._owner.will, retain=True)
        if self._login.get("username"):
            client.username_pw_set(self._login["username"], self._login.get("password"))
        if self.broker.tls:
            client.tls_set_context(self.broker.tls)
        try:
            client.connect(self.broker.host, self.broker.port, self._owner.keepalive_s)
        except (OSError, ValueError) as error:
            problem = explain(error)
            self._loop.post(lambda: self._fail(problem))
        else:
            self._loop.post(lambda: self._adopt(client))

    def _adopt(self, client: BoundedClient) -> None:
        self._client = client
        self._socket = client.socket()
        self._refusal = ""
        self._subscribed = self._writing = False
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = lambda _client, _data, message: self._inbox.append(message)
        client.on_socket_close = lambda *_: self._forget_socket()
        if self._socket:
            self._loop.selector.register(self._socket, EVENT_READ, self._on_ready)
            self._timer.set(now_ms() + GREETING_MS)
        self._settle()
        if self._closing and self._client:  # it was closed while it dialled
            self._fail("")

    def _forget_socket(self) -> None:
        self._loop.selector.unregister(self._socket)

    def _on_connect(self, client: Any, _data: Any, _flags: Any, code: ReasonCode, _: Any) -> None:
        if code in ("Not authorized", "Bad user name or password"):
            self._refusal = LOGIN_REFUSED
        elif code.is_failure:
            self._refusal = f"refused the connection: {code}"
        else:
            client.subscribe([(topic, 0) for topic in self._owner.subscriptions])

    def _on_subscribe(
        self, _client: Any, _data: Any, _id: int, codes: list[ReasonCode], _: Any
    ) -> None:
        self._subscribed = True
        for topic, code in zip(self._owner.subscriptions, codes):
            if code.is_failure:
                self._refusal = f"refused the subscription to {topic}"

    def _on_ready(self, events: int) -> None:
        client = self._client
        if not client:
            return  # lost earlier in this step
        if events & EVENT_WRITE:
            client.loop_write()
        try:
            client.loop_read()
            while client.unread and client.socket():
                client.loop_read()
        except Exception:  # paho raises assorted errors on packets that no broker would send
            self._fail("sent something that is not MQTT")
            return
        self._settle()
        messages, self._inbox = self._inbox, []
        if messages and not self._closing:
            self._owner.received(messages)

    def _settle(self) -> None:
        """Acts on what paho's last call did. Its callbacks only take notes."""
        assert self._client
        if not self._client.socket():
            self._fail("dropped the connection" if self.up else self._refusal or _HUNG_UP)
            return
        writing = self._client.want_write()
        if not writing:
            self._backlog_bytes = 0
        if writing != self._writing:
            self._writing = writing
            events = EVENT_READ | EVENT_WRITE if writing else EVENT_READ
            self._loop.selector.modify(self._socket, events, self._on_ready)
        if self._subscribed and not self.up and not self._closing:
            self.up = True
            self.problem = self._refusal
            self._retry_ms = FIRST_RETRY_MS
            self._timer.set(now_ms() + self._owner.keepalive_s * 250)
            self.broker.handshake_over()
            self._owner.connection_changed(self)

    def _fail(self, problem: str) -> None:
        if not self.up:
            self.broker.handshake_over()
        self.abort()
        self._inbox.clear()
        if self._closing:
            return
        self.problem = problem
        # At random, so that a fleet does not come back to a restarted broker all at once.
        self._timer.set(now_ms() + random.randint(self._retry_ms // 2, self._retry_ms))
        self._retry_ms = min(2 * self._retry_ms, LAST_RETRY_MS)
        self._owner.connection_changed(self)


def _send_without_delay(_client: Any, _data: Any, sock: Any) -> None:
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
