"""Method `wave`: trial prices go down the tree, and the exact mismatch at each comes back.

Besides its power at each trial price, a node counts its kinks (the points of its curve) between
that price and the one before. A bracket with no kink in it is a straight line for every node, so
interpolating in it is exact, however wide it is.
"""

import struct

from edagent.core import search
from edagent.core.curve import PRICE_LIMIT, Curve
from edagent.core.dispatch import BALANCED, OPEN, SLOW, WHOLE, Dispatch, ProtocolError, decode
from edagent.core.link import Link

TRIALS = 6
BRANCH, JUDGE = 7, 8  # only at a site


def answer(curve: Curve, trials: "tuple[int, ...]") -> "list[tuple[int, int]]":
    """A (power, kinks) pair for each trial price, then one pair that locates steps."""
    kinks = curve.points if curve.minimum < curve.maximum else ()
    pairs = []
    passed = 0
    for price in trials:
        count = 0
        while passed < len(kinks) and kinks[passed][0] <= price:
            count += kinks[passed][0] < price
            passed += 1
        pairs.append((curve.power(price), count))
    pairs.append(_steps(curve, trials[0], trials[-1]))
    return pairs


def _steps(curve: Curve, low: int, high: int) -> "tuple[int, int]":
    """The summed distance from `low`, and the number, of this curve's steps in the bracket.

    A step is a linear cost, so it is told only once the bracket has closed in around it.
    """
    distance = count = 0
    if 16 * (high - low) <= abs(low + high):
        points = curve.points
        for (price, power), (next_price, next_power) in zip(points, points[1:]):
            if low <= price < high and next_price == price + 1 and next_power > power:
                distance += price - low
                count += 1
    return distance, count


class Wave(Dispatch):
    _most_waves = 40  # honest sums settle in far fewer: every wave cuts the bracket to a fraction
    _search: "search.Search | None" = None

    def open(self, last_price: "int | None") -> None:
        self._launch(OPEN, search.first_trials(last_price))

    def join(self, opening: bytes) -> None:
        self._wave(OPEN, opening)

    def receive(self, link: Link, kind: int, body: bytes) -> None:
        if kind == TRIALS and link is self.parent:
            self._wave(TRIALS, body)
        else:
            super().receive(link, kind, body)

    def _launch(self, kind: int, trials: "list[int]", head: bytes = b"") -> None:
        self._wave(kind, struct.pack(">%dq" % len(trials), *trials), head)

    def _wave(self, kind: int, body: bytes, head: bytes = b"") -> None:
        count = len(body) // 8
        if not 2 <= count <= search.MAX_TRIALS or self.iteration >= self._most_waves:
            raise ProtocolError
        self._trials = decode(">%dq" % count, body)
        if self._trials[0] < -PRICE_LIMIT or self._trials[-1] > PRICE_LIMIT:
            raise ProtocolError
        self.iteration += 1
        self._ask(kind, head + body, answer(self.curve, self._trials))

    def _summed(self, totals: "list[tuple[int, int]]") -> None:
        if not self._search:
            least, most = totals[0][0], totals[-2][0]
            if self._commit_if_unbalanced(least, most):
                return
            self._search = search.Search(least, most)
        found = self._search
        found.narrow(self._trials, totals)
        self.bracket = (found.low, found.high, found.fraction(WHOLE))
        self._observe()
        if found.is_done():
            self._commit(BALANCED, *self.bracket)
        elif self.iteration >= self._most_waves:
            self._commit(SLOW)
        else:
            self._launch(TRIALS, found.next_trials())


METHOD = Wave
