"""Method `averaging`: the paper's controller, with the end detected by the nodes.

The nodes that iterate are the members: each shares only `y`, its estimate of the mismatch. A leaf
with nothing below it in the tree is a follower, and only answers its parent's price.

The opener lets the members run a batch of iterations, then surveys their lowest and highest
price and the sum of `y`, which is exactly the fleet's mismatch. If that is small, it checks that
no node's power moves much between the two prices. Then every node is near its optimum: either the
clearing price lies between the two, or all nodes err on one side, by the mismatch together.
"""

import struct

from edagent.core.controller import PER_PRICE_TICK, Controller
from edagent.core.curve import PRICE_LIMIT, TOLERANCE, clip
from edagent.core.dispatch import (
    BALANCED,
    OPEN,
    OSCILLATING,
    REPORT,
    SLOW,
    WHOLE,
    Dispatch,
    Outcome,
    ProtocolError,
    decode,
)
from edagent.core.link import Link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PRICE = 7  # to a follower
POWER = 8  # its answer
ESTIMATE = 9  # between members
RUN = 10  # down the tree, to members
SURVEY = 11  # their answer, after the batch
CHECK = 12  # down the tree, to all
AGREE = 13  # their answer

_BATCH = 8
_PATIENCE = 200  # iterations without progress
_MAX_ITERATIONS = 4000
_LARGEST = (1 << 63) - 1


class Averaging(Dispatch):
    def __init__(self, *arguments: "Any") -> None:
        super().__init__(*arguments)
        self.price = self.power = 0
        self._followers: list[Link] = []
        self._members: list[Link] = []
        self._estimates: dict[Link, list[tuple[int, int]]] = {}
        self._controller: Controller | None = None
        self._until = self._d = 0
        self._unanswered: set[Link] = set()  # followers that owe a POWER
        self._unreported: set[Link] = set()  # children that owe a SURVEY or an AGREE
        self._survey: list[int] = []  # lowest price, highest price, sum of y; empty between runs
        self._agrees = True
        # The opener's watch on progress.
        self._best = _LARGEST
        self._best_at = self._reversals = 0

    def open(self, last_price: "int | None") -> None:
        self._start(struct.pack(">q", last_price or 0))

    def join(self, opening: bytes) -> None:
        assert self.parent
        self._add_member(self.parent)
        self._start(opening[1:])

    def setpoint(self, outcome: Outcome) -> int:
        return self.power if outcome.status == "balanced" else super().setpoint(outcome)

    def receive(self, link: Link, kind: int, body: bytes) -> None:
        from_above = link is self.parent and not self._waiting
        if kind == ESTIMATE and link in self._estimates and len(self._estimates[link]) < 2:
            y, degree = decode(">qI", body)
            self._estimates[link].append((y, degree))
            self._iterate()
        elif kind == POWER and link in self._unanswered:
            self._d -= decode(">q", body)[0]
            self._unanswered.remove(link)
            self._share_if_answered()
            self._iterate()
        elif kind == PRICE and from_above and self._is_follower():
            self.iteration, price = decode(">Hq", body)
            self._answer(price)
            self._send(link, POWER, struct.pack(">q", self.power))
        elif kind == RUN and from_above and not self._survey and not self._is_follower():
            self._run()
        elif kind == SURVEY and link in self._unreported and self._survey:
            self._unreported.remove(link)
            self._include(*decode(">qqq", body))
            self._iterate()
        elif kind == CHECK and from_above and not self._survey:
            self._check(body)
        elif kind == AGREE and link in self._unreported and not self._survey:
            self._unreported.remove(link)
            self._agree(body == b"\1")
        elif kind in (OPEN, REPORT) and link in self._waiting and body:
            is_leaf = body[0]
            if kind == REPORT and is_leaf:
                self._followers.append(link)
            elif kind == REPORT or not (is_leaf or self._context.is_leaf):
                self._add_member(link)
            super().receive(link, kind, body[1:])
        else:
            super().receive(link, kind, body)

    def _send(self, link: Link, kind: int, body: bytes) -> None:
        """An opening says whether a leaf sent it, and a report whether a follower did."""
        if kind in (OPEN, REPORT):
            flag = self._context.is_leaf if kind == OPEN else self._is_follower()
            body = bytes((int(flag),)) + body
        super()._send(link, kind, body)

    def _is_follower(self) -> bool:
        return self._context.is_leaf and not self._children

    def _add_member(self, link: Link) -> None:
        self._members.append(link)
        self._estimates[link] = []

    def _start(self, opening: bytes) -> None:
        self.price = clip(decode(">q", opening)[0], -PRICE_LIMIT, PRICE_LIMIT)
        self._ask(OPEN, opening, [(self.curve.minimum, 0), (self.curve.maximum, 0)])

    def _summed(self, totals: "list[tuple[int, int]]") -> None:
        if not self._commit_if_unbalanced(totals[0][0], totals[1][0]):
            self._run()

    def _run(self) -> None:
        self._start_batch()
        if not self._controller:
            gains = self._context.gains
            self._controller = Controller(gains["ki"], gains["kp"], self.price, len(self._members))
            self._quote(self.price)
        self._iterate()

    def _start_batch(self) -> None:
        if self._until >= _MAX_ITERATIONS:
            raise ProtocolError
        self._until += _BATCH
        self._survey = [PRICE_LIMIT, -PRICE_LIMIT, 0]
        self._unreported = set()
        for link in self._children:
            if link in self._estimates:
                self._unreported.add(link)
                self._send(link, RUN, b"")

    def _iterate(self) -> None:
        """Goes as far as the messages at hand allow."""
        controller = self._controller
        while controller and self._survey and not self._unanswered:
            if self.iteration < self._until:
                if not all(self._estimates.values()):
                    return
                self.iteration += 1
                last_e = controller.e
                price = controller.price([self._estimates[link].pop(0) for link in self._members])
                self._reversals += last_e * controller.e < 0
                self._quote(price)
            elif self._unreported:
                return
            else:
                self._include(self.price, self.price, controller.y)
                survey, self._survey = self._survey, []
                if self.parent:
                    self._send(self.parent, SURVEY, struct.pack(">qqq", *survey))
                else:
                    self._judge(*survey)

    def _answer(self, price: int) -> None:
        self.price = price
        self.power = self.curve.power(price)
        self.answered_at_ms = self._context.now_ms
        self._observe()

    def _quote(self, price: int) -> None:
        self._answer(price)
        self._d = -self.power
        self._unanswered = set(self._followers)
        for link in self._followers:
            self._send(link, PRICE, struct.pack(">Hq", self.iteration, price))
        self._share_if_answered()

    def _share_if_answered(self) -> None:
        if self._controller and not self._unanswered:
            self._controller.estimate(self._d)
            y = clip(self._controller.y, -_LARGEST, _LARGEST)
            for link in self._members:
                self._send(link, ESTIMATE, struct.pack(">qI", y, len(self._members)))

    def _include(self, low: int, high: int, y: int) -> None:
        if not -PRICE_LIMIT <= low <= high <= PRICE_LIMIT:
            raise ProtocolError
        lowest, highest, total = self._survey
        self._survey = [min(lowest, low), max(highest, high), clip(total + y, -_LARGEST, _LARGEST)]

    def _judge(self, low: int, high: int, mismatch: int) -> None:
        """At the opener, after each batch."""
        self._found = (low, high, WHOLE // 2, -mismatch)
        # How far apart the prices are, as the mismatch that would move them so far in one step.
        distance = abs(mismatch) + (high - low) * PER_PRICE_TICK // self._context.gains["ki"]
        if 10 * distance < 9 * self._best:
            self._best, self._best_at, self._reversals = distance, self.iteration, 0
        if abs(mismatch) <= TOLERANCE // 2:
            self._check(struct.pack(">qq", low, high))
        else:
            self._go_on()

    def _go_on(self) -> None:
        if self.iteration - self._best_at < _PATIENCE and self.iteration < _MAX_ITERATIONS:
            self._start_batch()
        else:
            self._commit(OSCILLATING if self._reversals > 2 else SLOW)

    def _check(self, prices: bytes) -> None:
        low, high = decode(">qq", prices)
        self._unreported = set(self._children)
        for link in self._children:
            self._send(link, CHECK, prices)
        self._agrees = True
        self._agree(self.curve.power(high) - self.curve.power(low) <= TOLERANCE // 2)

    def _agree(self, agrees: bool) -> None:
        self._agrees = self._agrees and agrees
        if self._unreported:
            return
        if self.parent:
            self._send(self.parent, AGREE, bytes((int(self._agrees),)))
        elif self._agrees:
            self._commit(BALANCED, *self._found)
        else:
            self._go_on()
            self._iterate()


METHOD = Averaging
