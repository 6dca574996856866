"""Method `wave` at a real site, where the load is measured and some units can switch off.

A dispatch opens with a survey. What all devices deliver adds up to the load, losses and all, and
the waves then balance the curves against that sum. Meters report at different times, so just
after a move the same power is counted twice or not at all: if any node says that it has not
settled, the dispatch only renews the setpoints that are held. If the node that takes up the
balance is absent or cannot see its meter, it renews nothing.

Nodes that have a choice of two curves make it in `choosing.py`, before the last waves.
"""

from edagent.core import search
from edagent.core.curve import clip
from edagent.core.dispatch import ISLANDED, NO_METER, OPEN, WAITING, WHOLE, ProtocolError
from edagent.core.link import Link
from edagent.core.wave import BRANCH, JUDGE, TRIALS, Wave

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edagent.core.choosing import Choosing


class Site(Wave):
    _most_waves = 10_000
    _choosing: "Choosing | None" = None
    _load = _flags = 0

    def open(self, last_price: "int | None") -> None:
        self.last_price = last_price
        self.join(b"")

    def join(self, opening: bytes) -> None:
        if opening:
            raise ProtocolError
        self._survey = self._context.survey
        # The power that this node counts as delivered, and whether it has yet to settle, measures
        # the balance, ought to but cannot, and is a grid connection that is open.
        power, unsettled, sighted, blind, is_open = self._survey or (0, 0, 1, 0, 0)
        lanes = [(power, unsettled), (sighted, blind), (is_open, self.curve.has_choice)]
        self._ask(OPEN, b"", lanes)

    def receive(self, link: Link, kind: int, body: bytes) -> None:
        if kind in (BRANCH, JUDGE) and link is self.parent:
            self._choose().receive(kind, body)
        else:
            super().receive(link, kind, body)

    def _choose(self) -> "Choosing":
        if not self._choosing:
            from edagent.core.choosing import Choosing

            self._choosing = Choosing(self)
        return self._choosing

    def _summed(self, totals: "list[tuple[int, int]]") -> None:
        if not self.iteration:
            self._surveyed(totals)
        elif self._choosing and self._choosing.is_judging:
            self._choosing.judged(totals)
        else:
            steps = totals.pop()
            # Clipped, so that whatever a neighbour has reported fits into a commit.
            net = [(clip(power - self._load, -WHOLE, WHOLE), kinks) for power, kinks in totals]
            super()._summed(net + [steps])

    def _surveyed(self, totals: "list[tuple[int, int]]") -> None:
        (self._load, unsettled), (sighted, blind), (grids_open, choices) = totals
        self._flags = ISLANDED if grids_open else 0
        if blind or not sighted:
            self._commit(NO_METER)
        elif unsettled:
            self._commit(WAITING)
        elif choices:
            self._choose().start(choices)
        else:
            self._launch(TRIALS, search.first_trials(self.last_price))

    def _commit(
        self, verdict: int, low: int = 0, high: int = 0, fraction: int = 0, imbalance: int = 0
    ) -> None:
        if not (self._choosing and self._choosing.solved(verdict, low, high, fraction, imbalance)):
            super()._commit(verdict | self._flags, low, high, fraction, imbalance)

    def _finish(self, commit: bytes) -> None:
        super()._finish(commit)
        assert self.outcome
        self.outcome.survey = self._survey
        self.outcome.high = self._choosing.high if self._choosing else None


METHOD = Site
