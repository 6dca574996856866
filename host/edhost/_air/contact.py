"""An owner's conversation with one node. `edagent/air/requests.py` is the other end."""

import os
import threading
from collections.abc import Sequence
from functools import partial
from typing import Any

from edagent import topics
from edagent.air.requests import STALE
from edagent.air.seal import NONCE_BYTES, seal, unseal
from edagent.ports.linux.loop import Loop, now_ms
from edhost._boards.slot import parse_object
from edhost._errors import EdhostError
from edhost._watch.session import BrokerError, BrokerSettings, Subscriber

PATIENCE_S = 10.0
_FIRST_RETRY_MS = 2000  # a board may take a second to write its flash
_LAST_RETRY_MS = 4000
_STEP_MS = 100

# A shape is a type, a list of any number of one shape, or a tuple or a mapping of shapes.
_REPLY = (str, str, int, str, object)
_ANSWERS: dict[str, object] = {
    "about": {
        **dict.fromkeys(["agent", "python", "digest", "unit", "undone", "output"], str),
        **dict.fromkeys(["reads", "bytecode", "room"], int),
        **dict.fromkeys(["slots", "trial", "joined", "twin"], bool),
        **dict.fromkeys(["limits", "rated"], (int, int)),
    },
    "log": [(int, str)],
    "hold": (bool, str),
    "list": [(str, int, str)],
    "commit": bool,
    **dict.fromkeys(["space", "write", "copy"], int),
    **dict.fromkeys(["read", "clear", "keep", "undo"], object),
}


class SilenceError(EdhostError):
    """The node did not answer."""


class RestartError(EdhostError):
    """The node has started anew since its last answer, and has not obeyed this request."""


class Contact:
    """A context manager, for one thread. Setting `abandoned` from another ends any wait."""

    def __init__(
        self,
        fleet_name: str,
        node_id: str,
        keys: Sequence[bytes],
        brokers: Sequence[BrokerSettings],
        abandoned: threading.Event | None = None,
    ) -> None:
        self.fleet_name = fleet_name
        self.node_id = node_id
        self._keys = list(keys)  # the one that worked last comes first
        self._brokers = brokers
        self._abandoned = abandoned or threading.Event()
        self._request, self._reply, self._status, self._state = (
            topic(fleet_name, node_id)
            for topic in (topics.request, topics.reply, topics.status, topics.state)
        )
        self._public: dict[str, bytes] = {}  # its status and state, to explain a silence
        self._subscribers: list[Subscriber] = []
        self._route: int | None = None  # the broker that brought the last reply
        self._has_connected = False
        self.epoch = ""  # new at each start of the node
        self._offset_ms = 0  # from our clock to the node's
        self._stamp_ms = 0
        self._asked: list[str] = []  # the nonces of each sending of the present request
        self._answer: tuple[list[Any], bytes] | None = None
        self._send_ms = 0

    def __enter__(self) -> "Contact":
        self._loop = Loop()
        wanted = [self._reply, self._status, self._state]
        try:
            for index, settings in enumerate(self._brokers):
                hear = partial(self._hear, index)
                self._subscribers.append(
                    Subscriber(self._loop, settings, wanted, hear, self._changed)
                )
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for subscriber in self._subscribers:
            subscriber.close()
        self._loop.close()

    @property
    def node_ms(self) -> int:
        """The time on the node's clock."""
        return now_ms() + self._offset_ms

    def ask(
        self, verb: str, *arguments: object, data: bytes = b"", patience_s: float | None = None
    ) -> Any:
        """The node's answer: a value, or else its data. It is asked again until it gives one."""
        until_ms = now_ms() + int(1000 * (patience_s or PATIENCE_S))
        while True:
            (epoch, node_ms, error, value), content = self._exchange(
                [verb, *arguments], data, until_ms
            )
            restarted = self.epoch not in ("", epoch)
            self.epoch, self._stamp_ms, self._offset_ms = epoch, node_ms, node_ms - now_ms()
            if restarted:
                raise RestartError("it restarted meanwhile")
            if not error:
                if not _fits(value, _ANSWERS[verb]):
                    raise EdhostError("its answer makes no sense: is its agent newer than edhost?")
                return content if verb == "read" else value
            if error != STALE:
                raise EdhostError(str(error))

    def pause(self, duration_s: float) -> None:
        until_ms = now_ms() + int(1000 * duration_s)
        while now_ms() < until_ms:
            self._step(until_ms)

    def _exchange(self, words: list[object], data: bytes, until_ms: int) -> tuple[list[Any], bytes]:
        self._asked, self._answer, self._send_ms = [], None, 0
        retry_ms = _FIRST_RETRY_MS
        while self._answer is None:
            if now_ms() >= until_ms:
                raise self._explain_silence()
            if now_ms() >= self._send_ms:
                self._send(words, data)
                self._send_ms = now_ms() + retry_ms
                retry_ms = min(2 * retry_ms, _LAST_RETRY_MS)
            self._step(min(self._send_ms, until_ms))
        return self._answer

    def _send(self, words: list[object], data: bytes) -> None:
        """At first the way that worked last, and after that with every key on every broker."""
        known = self._route is not None and not self._asked
        self._stamp_ms = max(self._stamp_ms + 1, self.node_ms)
        for key in self._keys[:1] if known else self._keys:
            nonce = os.urandom(NONCE_BYTES)
            self._asked.append(nonce.hex())
            message = seal(key, self._request, nonce, [self.epoch, self._stamp_ms, *words], data)
            for index, subscriber in enumerate(self._subscribers):
                if index == self._route or not known:
                    subscriber.connection.publish(self._request, message, retain=False)

    def _step(self, until_ms: int) -> None:
        if self._abandoned.is_set():
            raise EdhostError("interrupted")
        if not self._has_connected and all(each.problem for each in self._subscribers):
            advice = "if the node is on another broker, name that with --broker"
            raise BrokerError("; ".join([*(each.problem for each in self._subscribers), advice]))
        self._loop.step(min(until_ms, now_ms() + _STEP_MS))

    def _changed(self, subscriber: Subscriber) -> None:
        if subscriber.connection.up:
            self._has_connected = True
            self._send_ms = 0

    def _hear(self, broker: int, topic: str, payload: bytes, retained: bool) -> None:
        if topic != self._reply:
            if (topic, payload, retained) == (self._status, topics.ONLINE, False):
                self._send_ms = 0
            self._public[topic] = payload
            return
        for key in self._keys:
            try:
                fields, data = unseal(key, topic, payload)
            except ValueError:
                continue
            # A second broker's copy of a request is refused as stale, and may be answered first.
            overtakes = self._answer is None or self._answer[0][2] == STALE
            if _fits(fields, _REPLY) and fields[0] in self._asked and overtakes:
                self._answer, self._route = (fields[1:], data), broker
                self._keys.sort(key=lambda each: each != key)
            return

    def _explain_silence(self) -> SilenceError:
        status, state = self._public.get(self._status), self._public.get(self._state, b"")
        if not any(each.connection.up for each in self._subscribers):
            cause = "; ".join(each.problem or f"{each.url} is silent" for each in self._subscribers)
        elif status is None:
            cause = "the broker has never seen it; if it is on another, name that with --broker"
        elif status != topics.ONLINE:
            cause = "it is offline"
        elif self.epoch:
            cause = "it has stopped answering"
        elif "air" not in parse_object(state).get("facts", ()):
            cause = (
                "its agent or its config is from before updates over the air, so it needs the "
                f"cable one last time: `edhost flash {self.node_id}`, then `edhost provision "
                f"{self.node_id}`; for a plain `edagent`, upgrade it and use `provision --out`"
            )
        else:
            cause = (
                "either the broker's ACL is from before updates over the air (run `edhost "
                "broker-config`, copy the files and reload it), or the node holds a key that your "
                "files do not give"
            )
        return SilenceError(f"no answer: {cause}")


def _fits(value: Any, shape: Any) -> bool:
    if isinstance(shape, dict):
        return isinstance(value, dict) and all(_fits(value.get(key), shape[key]) for key in shape)
    if isinstance(shape, list | tuple):
        if not isinstance(value, list):
            return False
        shapes = shape * len(value) if isinstance(shape, list) else shape
        return len(value) == len(shapes) and all(map(_fits, value, shapes))
    return isinstance(value, shape) and (shape is not int or abs(value) < 2**63)
