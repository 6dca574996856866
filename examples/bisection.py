"""Method `bisection`: the opener halves a bracket of prices until it is one tick wide.

This is the example of docs/guide-paper.md. It takes 47 iterations where `wave` takes 3, but it is
about as short as a method can be.
"""

import struct

from edagent.core.curve import PRICE_LIMIT
from edagent.core.dispatch import BALANCED, OPEN, WHOLE, Dispatch, decode
from edagent.core.link import Link

HALVE = 6  # a method numbers its own messages from 6


class Bisection(Dispatch):
    def open(self, last_price: "int | None") -> None:
        self._answer(OPEN, struct.pack(">qq", -PRICE_LIMIT, PRICE_LIMIT))

    def join(self, opening: bytes) -> None:
        self._answer(OPEN, opening)

    def receive(self, link: Link, kind: int, body: bytes) -> None:
        if kind == HALVE and link is self.parent:
            self._answer(HALVE, body)
        else:
            super().receive(link, kind, body)

    def _answer(self, kind: int, question: bytes) -> None:
        """At every node: pass the bracket on, and add this node's powers in it to the sum."""
        low, high = decode(">qq", question)
        self._prices = (low, (low + high) // 2, high)
        self.iteration += 1
        self._ask(kind, question, [(self.curve.power(price), 0) for price in self._prices])

    def _summed(self, totals: "list[tuple[int, int]]") -> None:
        """At the opener: keep the half in which the fleet's total power crosses zero."""
        powers = [power for power, _ in totals]
        if self.iteration == 1 and self._commit_if_unbalanced(powers[0], powers[2]):
            return
        half = 1 if powers[1] < 0 else 0
        (low, high), (least, most) = self._prices[half : half + 2], powers[half : half + 2]
        fraction = 0 if least >= 0 else WHOLE if most <= 0 else WHOLE * -least // (most - least)
        self.bracket = (low, high, fraction)
        self._observe()
        if high - low > 1:
            self._answer(HALVE, struct.pack(">qq", low, high))
        else:
            self._commit(BALANCED, low, high, fraction)


METHOD = Bisection
