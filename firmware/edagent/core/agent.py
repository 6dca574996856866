"""One node, for ever: its links, the dispatch it is in, and its setpoint.

Any peer opens a dispatch when its period is due or something changed; a leaf asks its peers to.
A dispatch is named by a number and a random priority, and a newer name extinguishes an older, so
of several that open at once one survives. There is no leader to lose.

A dispatch that loses a link is abandoned. Any other change waits for it to end, so that a
restless meter cannot keep the fleet from finishing.

The setpoint never leaves the limits of the present curve, and returns to the fallback unless a
dispatch renews it in time.
"""

import struct
from binascii import unhexlify

from edagent.core.context import NEVER, Context
from edagent.core.crypto import hmac
from edagent.core.curve import Curve
from edagent.core.dispatch import (
    DECLINE,
    NAME_BYTES,
    OPEN,
    WANT,
    Dispatch,
    Outcome,
    ProtocolError,
    send,
)
from edagent.core.link import Link
from edagent.core.methods import load_method

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

OTHER_KINDS = 32


def _number(name: bytes) -> int:
    return int.from_bytes(name[:4], "big")


def is_newer(name: bytes, other: bytes) -> bool:
    """Numbers wrap, and compare as in RFC 1982. The priority breaks a tie."""
    ahead = (_number(name) - _number(other)) & 0xFFFFFFFF
    return name > other if ahead in (0, 0x80000000) else ahead < 0x80000000


class Agent:
    """`seed` is at least 16 random bytes, new at every boot. `now_ms` never runs backwards."""

    # Takes the messages of kinds that are no part of a dispatch. It may raise ProtocolError.
    on_message: "Callable[[Link, bytes], None] | None" = None

    def __init__(self, config: "dict[str, Any]", seed: bytes, now_ms: int) -> None:
        self.context = Context(config, seed, now_ms)
        self.rejected = self.context.rejected
        self.curve = Curve(config["curve"])
        self.fallback: int = config["fallback"]
        self.setpoint = self.curve.limit(self.fallback)
        self.dispatched = False
        self.dispatch: Dispatch | None = None
        # The last dispatch of any end, the last that did not just wait, and the last that was
        # applied, for as long as its setpoint holds.
        self.heard: Outcome | None = None
        self.outcome: Outcome | None = None
        self.applied: Outcome | None = None
        self.revision = 0
        site = config.get("site")
        self._method = load_method("site" if site else config["method"])
        # Nodes that disagree on the unit, the method or what they sum must not link up at all.
        terms = (config["unit"] + " " + (site["terms"] if site else config["method"])).encode()
        self.links = [
            Link(
                self.context,
                entry["id"],
                config["id"] > entry["id"],
                [hmac(unhexlify(key), terms) for key in entry["keys"]],
                self._link_changed,
            )
            for entry in config["links"]
        ]
        self._link_to = {link.neighbour: link for link in self.links}
        self._links_down = len(self.links)
        self._newest = bytes(NAME_BYTES)
        self.open_at = NEVER if self.links else now_ms
        self._stalled_at = self._expires_at = NEVER
        # Long enough to gather changes that come together, and uneven, so that few open at once.
        retry_ms = self.context.retry_ms
        self._pause_ms = retry_ms // 6 + retry_ms * self.context.draw(1)[0] // (6 * 256)

    @property
    def deadline_ms(self) -> int:
        return self.context.deadline_ms

    def take_frames(self) -> "list[tuple[str, bytes]]":
        frames = self.context.frames
        self.context.frames = []
        return frames

    def links_up(self) -> "list[str]":
        return [link.neighbour for link in self.links if link.up]

    def reject(self, reason: str) -> None:
        self.context.reject(reason)

    def receive(self, neighbour: str, frame: bytes, now_ms: int) -> None:
        """Takes any bytes from anyone."""
        self.context.now_ms = now_ms
        link = self._link_to.get(neighbour)
        if link is None:
            self.reject("stranger")
            return
        message = link.receive(frame)
        if message:
            try:
                self._handle(link, message)
            except ProtocolError:
                self.reject("protocol")

    def poll(self, now_ms: int) -> None:
        """Does what is due. Call it at or after `deadline_ms`."""
        context = self.context
        context.now_ms = now_ms
        context.deadline_ms = NEVER
        for link in self.links:
            context.wake(link.poll())
        if now_ms >= self._expires_at:
            self.applied = None
            self._hold(self.fallback, NEVER)
        if self.dispatch and now_ms >= self._stalled_at:
            self._abandon()
        if not self.dispatch and now_ms >= self.open_at:
            self._open()
        context.wake(min(self._expires_at, self._stalled_at if self.dispatch else self.open_at))

    def suspect(self, neighbour: str, now_ms: int) -> None:
        """The broker says that a neighbour is gone. Anyone could say so: ask the neighbour."""
        self.context.now_ms = now_ms
        link = self._link_to.get(neighbour)
        if link and link.session:
            link.session.suspect()

    def reconnected(self, now_ms: int) -> None:
        self.context.now_ms = now_ms
        for link in self.links:
            link.greet(0)

    def set_curve(self, curve: Curve, now_ms: int, urgent: bool = True) -> None:
        """New limits hold at once. Unless `urgent`, the rest waits for the next dispatch."""
        self.context.now_ms = now_ms
        self.curve = curve
        self._hold(self.setpoint if self.dispatched else self.fallback, self._expires_at)
        if urgent:
            self._open_within(self._pause_ms)

    def request_dispatch(self, now_ms: int) -> None:
        self.context.now_ms = now_ms
        self._open_within(0)

    def _handle(self, link: Link, message: bytes) -> None:
        if len(message) <= NAME_BYTES:
            raise ProtocolError
        kind, name, body = message[0], message[1 : 1 + NAME_BYTES], message[1 + NAME_BYTES :]
        dispatch = self.dispatch if self.dispatch and link in self.dispatch.links else None
        if kind >= OTHER_KINDS:
            if self.on_message:
                self.on_message(link, message)
        elif kind == WANT:
            if link.up:
                self._wanted(name, dispatch is not None)
        elif dispatch and name == dispatch.name:
            dispatch.receive(link, kind, body)
            self._progressed(dispatch)
        elif kind != OPEN:
            pass  # the remains of a dispatch that was extinguished
        elif not link.up or name == self._newest:
            send(link, DECLINE, name)
        elif is_newer(name, self._newest):
            dispatch = self._begin(name, link)
            try:
                dispatch.join(body)
            except ProtocolError:
                self._abandon()
                raise
        elif not dispatch:
            # The neighbour is behind, and no opening of ours is on its way there to say so.
            send(link, WANT, self._newest)

    def _wanted(self, name: bytes, will_be_asked: bool) -> None:
        """A neighbour needs a dispatch newer than `name`."""
        if not is_newer(self._newest, name):
            self._newest = name
            self._abandon()
        elif not will_be_asked:
            self._open_within(self._pause_ms)

    def _link_changed(self, link: Link) -> None:
        self.revision += 1
        self._links_down += -1 if link.up else 1
        if link.up and self._links_down:
            # Links tend to come up together. Wait for the rest rather than balance an island.
            self._open_within(2 * self.context.retry_ms + self._pause_ms)
        elif self.dispatch and link in self.dispatch.links:
            self._abandon()
        else:
            self._open_within(self._pause_ms)

    def _open_within(self, delay_ms: int) -> None:
        self.open_at = self.context.wake(min(self.open_at, self.context.now_ms + delay_ms))

    def _abandon(self) -> None:
        self.dispatch = None
        self._open_within(self._pause_ms)

    def _open(self) -> None:
        context = self.context
        self.open_at = context.now_ms + context.period_ms
        if context.is_leaf:
            for link in self.links:
                if link.up:
                    send(link, WANT, self._newest)
        elif self._links_down < len(self.links) or not self.links:
            number = (_number(self._newest) + 1) & 0xFFFFFFFF
            dispatch = self._begin(struct.pack(">I", number) + context.draw(4), None)
            dispatch.open(self.outcome.price if self.outcome else None)
            self._progressed(dispatch)

    def _begin(self, name: bytes, parent: "Link | None") -> Dispatch:
        context = self.context
        links = [link for link in self.links if link.up]
        self.dispatch = self._method(context, name, self.curve, links, parent)
        self._newest = name
        self.open_at = NEVER
        self._stalled_at = context.wake(context.now_ms + context.valid_ms)
        return self.dispatch

    def _progressed(self, dispatch: Dispatch) -> None:
        context = self.context
        outcome = dispatch.outcome
        if outcome is None:
            self._stalled_at = context.now_ms + context.valid_ms
            return
        self.dispatch = None
        # The last opener goes first next time, so that a steady fleet has one opening a period.
        lag_ms = context.period_ms // 4 + self._pause_ms if dispatch.parent else 0
        self.open_at = max(self.open_at, context.now_ms + self._pause_ms)
        self._open_within(context.period_ms + lag_ms)
        if outcome.nodes == 1 and self.links:
            return  # every neighbour declined: this node is as good as cut off
        expires_at = dispatch.answered_at_ms + context.valid_ms
        if context.now_ms >= expires_at:
            return  # held up on its way: the commit answers a question too old to act on
        self.heard = outcome
        if outcome.status == "waiting":
            if self.dispatched:
                self._expires_at = max(self._expires_at, expires_at)
            return
        self.outcome = outcome
        self.revision += 1
        if outcome.status != "failed":
            self.applied = outcome
            self._hold(dispatch.setpoint(outcome), expires_at)

    def _hold(self, power: int, until_ms: int) -> None:
        self.setpoint = self.curve.limit(power)
        self.dispatched = until_ms != NEVER
        self._expires_at = self.context.wake(until_ms)
        self.revision += 1
