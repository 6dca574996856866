"""Which side each node takes of its `Choice`: a branch and bound that no node's curve leaves.

Waves clear the market with each choice still open, as its convex hull. At most one node can then
stand between its two sides. If none does, the result is the optimum. Otherwise the opener tries
that node on each side in turn, depth first, and drops a branch as soon as it costs more than the
best result so far. It learns only sums, and the rank of the node to try. Less imbalance beats
less cost.

The last waves run with every node on the side that it had in the best result. A unit that has yet
to start counts in the search, so that no other starts for the same shortfall, but not in those
last waves; until it delivers, nobody gives up power for it.
"""

import struct

from edagent.core import search
from edagent.core.choice import Choice, cost
from edagent.core.curve import PRICE_LIMIT
from edagent.core.dispatch import SURPLUS, ProtocolError, decode, share
from edagent.core.wave import BRANCH, JUDGE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edagent.core.site import Site

    Value = tuple[int, int]  # imbalance, cost

MAX_SEARCHES = 31  # the whole tree of four choices; with more, the best that was found by then
_HINTS = 6
_HEAD = ">BII"  # flags, and the depth and rank of the node that takes a side
_HEAD_BYTES = 9
_HIGH, _KEEP, _LAST, _STARTING = 1, 2, 4, 8
# A cost needs more than a lane's 64 bits. What is dropped is below 1e-12 an hour.
_DROPPED_BITS, _LOW_BITS = 10, 36


class Choosing:
    """One node's part. `high` is its side once the last waves have begun."""

    def __init__(self, site: "Site") -> None:
        self.high: bool | None = None
        self.is_judging = self._is_last = False
        self._site = site
        self._choice = choice = site.curve if isinstance(site.curve, Choice) else None
        self._side = choice.bound if choice else None
        self._depth = 0  # at which this node was given its side
        self._judged = self._kept = False  # its side in the last result, and in the best
        # Only at the opener:
        self._untried: list[tuple[Value, int, int, int]] = []  # bound, flags, depth, rank
        self._best: Value | None = None
        self._searches = self._level = self._imbalance = self._starting = 0

    def receive(self, kind: int, body: bytes) -> None:
        if self._is_last or self._site.iteration >= self._site._most_waves:
            raise ProtocolError
        if kind == JUDGE:
            self._judge(body)
        else:
            self._take_side(*decode(_HEAD, body[:_HEAD_BYTES]))
            self._site._wave(BRANCH, body[_HEAD_BYTES:], body[:_HEAD_BYTES])

    def _take_side(self, flags: int, depth: int, rank: int) -> None:
        choice = self._choice
        self._is_last = bool(flags & _LAST)
        if not choice:
            return
        if flags & _KEEP:
            self._kept = self._judged
        if self._is_last:
            side = self.high = self._kept
            if side == choice.slow:
                side = not side
            elif flags & _STARTING:
                side = self.high = side or choice.is_high
            self._site.curve = choice.taken(side)
            return
        if depth and rank == choice.rank:
            self._side, self._depth = bool(flags & _HIGH), depth
        elif depth <= self._depth:
            self._side = choice.bound
        self._site.curve = choice if self._side is None else choice.sides[self._side]

    def _judge(self, body: bytes) -> None:
        """Answers with this node's cost in a result, and whether it stands between its sides."""
        site, choice = self._site, self._choice
        low, high, fraction = decode(">qqq", body)
        hints = site._context.hints
        if -PRICE_LIMIT < low < PRICE_LIMIT and low not in hints:
            hints[:] = hints[1 - _HINTS :] + [low]
        power = share(site.curve, low, high, fraction)
        torn = rank = starting = 0
        if choice:
            side = self._side
            under, over = choice.power(choice.step), choice.power(choice.step + 1)
            if side is None:
                side = 2 * power > under + over if under < over else low > choice.step
                torn = under < power < over
            if torn:
                spent = cost(choice.sides[0], under) + choice.step * (power - under)
                rank = 2 * choice.rank + side
            else:
                spent = cost(choice.sides[side], power) + side * choice.premium
            self._judged, starting = side, side == choice.slow
        else:
            spent = cost(site.curve, power)
        upper, lower = divmod(spent >> _DROPPED_BITS, 1 << _LOW_BITS)
        site.iteration += 1
        site._ask(JUDGE, body, [(upper, torn), (lower, starting), (rank, 0)])

    # The rest runs only at the opener.

    def start(self, choices: int) -> None:
        self._choices = choices
        self._branch(0, 0, 0)

    def solved(self, verdict: int, low: int, high: int, fraction: int, imbalance: int) -> bool:
        """A search has ended. False if it is the one to commit."""
        if self._is_last or verdict > SURPLUS:
            return False
        self.is_judging, self._imbalance = True, abs(imbalance)
        self._judge(struct.pack(">qqq", low, high, fraction))
        return True

    def judged(self, totals: "list[tuple[int, int]]") -> None:
        (upper, torn), (lower, starting), (rank, _) = totals
        value = (self._imbalance, (upper << _LOW_BITS) + lower)
        keep = 0
        if self._is_better(value):
            if torn == 1 and 0 <= rank < 1 << 32 and self._level < self._choices:
                for side in (~rank & _HIGH, rank & _HIGH):  # the nearer side is tried first
                    self._untried.append((value, side, self._level + 1, rank >> 1))
            else:
                self._best, self._starting, keep = value, starting, _KEEP
        while self._untried and (self._searches < MAX_SEARCHES or not self._best):
            bound, side, depth, rank = self._untried.pop()
            if self._is_better(bound):
                self._branch(keep | side, depth, rank)
                return
        self._branch(keep | _LAST | (_STARTING if self._starting else 0), 0, 0)

    def _is_better(self, value: "Value") -> bool:
        best = self._best
        return not best or value < (best[0], best[1] - (abs(best[1]) >> 24))

    def _branch(self, flags: int, depth: int, rank: int) -> None:
        site = self._site
        self.is_judging, self._level = False, depth
        self._searches += 1
        self._take_side(flags, depth, rank)
        site._search = None
        # Prices that searches ended on are mostly steps, which take many waves to find afresh.
        hints = site._context.hints
        trials = search.first_trials(site.last_price)
        if hints:
            near = trials[1:-1:3] + hints + [price + 1 for price in hints]
            trials = search.within(-PRICE_LIMIT, PRICE_LIMIT, near)
        site._launch(BRANCH, trials, struct.pack(_HEAD, flags, depth, rank))
