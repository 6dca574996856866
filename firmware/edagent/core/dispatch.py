"""What both methods share: the tree of one dispatch, masked sums up it, and the commit down it.

The tree comes from the echo algorithm. A node passes the opening to every link but the one it
came from, which is its parent. Each of those answers once: with a report if it is a child, with
the same opening if it joins the tree elsewhere, or by declining if the neighbour does not count
the link. So both ends of a link agree on whether it counts before either reports.

Both ends of every link that counts derive the same mask. One adds it to its report and the other
subtracts it: the masks cancel at the opener and nowhere sooner.
"""

import struct
from hashlib import sha256

from edagent.core import sums
from edagent.core.context import Context
from edagent.core.crypto import stream
from edagent.core.curve import PRICE_LIMIT, Curve, between
from edagent.core.link import Link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edagent.core.context import Survey

# A message is its kind, the name of a dispatch, and a body. The methods number theirs from 6.
NAME_BYTES = 8
WANT = 1
OPEN = 2
DECLINE = 3
REPORT = 4
COMMIT = 5

BALANCED, SHORTAGE, SURPLUS, BAD_MASKS, OSCILLATING, SLOW, NO_METER, WAITING = range(8)
_VERDICTS = ("balanced", "shortage", "surplus", "masks", "oscillating", "slow", "meter", "waiting")
ISLANDED = 0x80  # added to a verdict: the site's grid connection is open
WHOLE = 1 << 62  # the denominator of a commit's fraction
_COMMIT = ">BqqqqIH"  # verdict, low price, high price, fraction, imbalance, nodes, iterations


class ProtocolError(Exception):
    """A neighbour with the right key sent what no correct agent sends."""


def decode(layout: str, body: bytes) -> "tuple[int, ...]":
    if len(body) != struct.calcsize(layout):
        raise ProtocolError
    return struct.unpack(layout, body)


def send(link: Link, kind: int, name: bytes, body: bytes = b"") -> None:
    link.send(bytes((kind,)) + name + body)


class Outcome:
    """How a dispatch ended. It is the same on every node that took part, but for `at_ms`."""

    # At a site, also what this node told the survey, and whether it is to take the higher of two
    # curves.
    survey: "Survey | None" = None
    high: "bool | None" = None

    def __init__(self, name: bytes, commit: bytes, at_ms: int) -> None:
        verdict, low, high, fraction, self.imbalance, self.nodes, self.iterations = decode(
            _COMMIT, commit
        )
        self.islanded = verdict >= ISLANDED
        verdict &= ~ISLANDED
        if verdict > WAITING or not 0 <= fraction <= WHOLE:
            raise ProtocolError
        if not -PRICE_LIMIT <= low <= high <= PRICE_LIMIT:
            raise ProtocolError
        failed = SURPLUS < verdict < WAITING
        self.name = name
        self.at_ms = at_ms
        self.status = "failed" if failed else _VERDICTS[verdict]
        self.reason = _VERDICTS[verdict] if failed else ""
        self.bracket = (low, high, fraction)
        self.price: int | None = None
        if verdict == BALANCED:  # a linear cost is a step from its price to one tick above
            self.price = low if high == low + 1 else between(low, high, fraction, WHOLE)


def share(curve: Curve, low: int, high: int, fraction: int) -> int:
    """A curve's power at `fraction` of the way across a bracket of prices."""
    return between(curve.power(low), curve.power(high), fraction, WHOLE)


class Dispatch:
    """One node's part in one dispatch. `parent` is None at the opener."""

    def __init__(
        self,
        context: Context,
        name: bytes,
        curve: Curve,
        links: "list[Link]",
        parent: "Link | None",
    ) -> None:
        self.name = name
        self.curve = curve
        self.links = set(links)
        self.parent = parent
        self.iteration = 0
        self.outcome: Outcome | None = None
        # When this node last vouched for its curve. A setpoint's life counts from here.
        self.answered_at_ms = context.now_ms
        self._context = context
        self._children: list[Link] = []
        self._nodes = 0
        # Before the first report, the links that the opening goes to, in the config's order.
        self._others = [link for link in links if link is not parent]
        self._waiting: set[Link] = set()
        self._question = b""
        self._lanes = self._sum = 0

    def open(self, last_price: "int | None") -> None:
        """Starts the dispatch at its opener."""
        raise NotImplementedError

    def join(self, opening: bytes) -> None:
        """Starts the dispatch at any other node."""
        raise NotImplementedError

    def receive(self, link: Link, kind: int, body: bytes) -> None:
        if kind == COMMIT and link is self.parent and not self._waiting:
            self._finish(body)
            return
        if link not in self._waiting:
            raise ProtocolError
        if kind == REPORT and len(body) == self._lanes * sums.LANE_BYTES:
            self._sum += int.from_bytes(body, "big")
            if self._others:
                self._children.append(link)
        elif kind == DECLINE and self._others:
            self.links.remove(link)
        elif not (kind == OPEN and self._others):
            raise ProtocolError
        self._waiting.remove(link)
        self._report_if_complete()

    def setpoint(self, outcome: Outcome) -> int:
        return share(self.curve, *outcome.bracket)

    def _summed(self, totals: "list[tuple[int, int]]") -> None:
        """At the opener: the fleet's totals of the pairs that `_ask` took at every node."""
        raise NotImplementedError

    def _ask(self, kind: int, question: bytes, answer: "list[tuple[int, int]]") -> None:
        """Passes a question down the tree, and starts its sum with this node's own answer."""
        if self._waiting:
            raise ProtocolError
        asked = self._others or self._children
        for link in asked:
            self._send(link, kind, question)
        self._waiting = set(asked)
        self._question = question
        self._lanes = len(answer) + 1
        self._sum = sums.pack(answer + [(0, 1)])  # a zero that proves the masks, and a head count
        self._report_if_complete()

    def _report_if_complete(self) -> None:
        if self._waiting:
            return
        self._others = []
        self.answered_at_ms = self._context.now_ms
        size = self._lanes * sums.LANE_BYTES
        masked = self._sum + self._masks(size)
        if self.parent:
            self._send(self.parent, REPORT, sums.to_bytes(masked, size))
            return
        totals = sums.unpack(masked, self._lanes)
        zero, nodes = totals.pop()
        if zero:
            self._commit(BAD_MASKS)
        else:
            self._nodes = nodes
            self._summed(totals)

    def _masks(self, size: int) -> int:
        # The question is in the label, so no mask ever covers the answers to two questions, and
        # nothing is committed unless every node was asked the same one.
        asked = self.name + struct.pack(">H", self.iteration) + self._question
        label = b"mask" + sha256(asked).digest()
        total = 0
        for link in self.links:
            assert link.session  # the agent abandons a dispatch when one of its links goes down
            mask = int.from_bytes(stream(link.session.key, label, size), "big")
            total += mask if link.is_high_end else -mask
        return total

    def _commit_if_unbalanced(self, least: int, most: int) -> bool:
        """Sends every node to its limit, if no price can balance totals between these two."""
        rounding = self._nodes  # each node's limits are rounded inwards by up to a tick
        if most < -rounding:
            self._commit(SHORTAGE, PRICE_LIMIT, PRICE_LIMIT, 0, most)
        elif least > rounding:
            self._commit(SURPLUS, -PRICE_LIMIT, -PRICE_LIMIT, 0, least)
        return most < -rounding or least > rounding

    def _commit(
        self, verdict: int, low: int = 0, high: int = 0, fraction: int = 0, imbalance: int = 0
    ) -> None:
        self._finish(
            struct.pack(
                _COMMIT, verdict, low, high, fraction, imbalance, self._nodes, self.iteration
            )
        )

    def _finish(self, commit: bytes) -> None:
        self.outcome = Outcome(self.name, commit, self._context.now_ms)
        for link in self._children:
            self._send(link, COMMIT, commit)

    def _send(self, link: Link, kind: int, body: bytes) -> None:
        send(link, kind, self.name, body)

    def _observe(self) -> None:
        if self._context.observer:
            self._context.observer(self)
