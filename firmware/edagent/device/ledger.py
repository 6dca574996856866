"""A node's own count of energy, money, running time and starts, which outlasts a restart.

Each total is a rate summed over milliseconds, so nothing is lost to rounding however often it is
counted. They are saved once an hour, so a power cut loses at most that.
"""

from edagent.core.curve import POWER_TICKS, PRICE_TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from edagent.memory import Memory

HOUR_MS = 3_600_000
NAMES = ("energy_out", "energy_in", "earned", "cost", "running_s", "starts")


class Ledger:
    """`totals` are in millionths of their unit times `HOUR_MS`, and were `dawn` when `day` began.

    `terms` give the node's own cost. The first is that of a start, or None with no switch. Each
    other is `[power, a, b, c]`: from that power up, an hour at P costs `a + b P + c P²`. All are in
    price ticks, and `b` may instead name a live value, such as a tariff.
    """

    def __init__(self, terms: "list[Any] | None", memory: "Memory", now_ms: int) -> None:
        saved = memory.values.get("ledger")
        if not (isinstance(saved, list) and [type(value) for value in saved] == [int] * 13):
            saved = [0] * 13
        self.totals: list[int] = saved[:6]
        self.dawn: list[int] = saved[6:12]
        self.day: int = saved[12]
        self.terms = terms
        self._memory = memory
        self._rates = (0, 0, 0, 0, 0)
        self._power = self._rating = 0
        self._is_running: bool | None = None
        self._counted_ms = self._saved_ms = now_ms

    def count(self, day: "int | None", longest_ms: int, now_ms: int) -> None:
        """Of a stall beyond `longest_ms` the node knows nothing, and counts nothing."""
        elapsed_ms, self._counted_ms = min(now_ms - self._counted_ms, longest_ms), now_ms
        for index, rate in enumerate(self._rates):
            self.totals[index] += rate * elapsed_ms
        if day is not None and day != self.day:
            self.day, self.dawn = day, self.totals[:]
        if now_ms - self._saved_ms >= HOUR_MS:
            self._saved_ms = now_ms
            self.save()

    def follow(self, power: int, rating: int, price: int, values: "dict[str, int]") -> None:
        """Sets what the next `count` adds. Running begins at 2 % of `rating` and ends at 1 %."""
        self._power, self._rating = power, max(self._rating, rating)
        is_running = abs(power) > self._rating // (100 if self._is_running else 50)
        start = self.terms[0] if self.terms else None
        if is_running and self._is_running is False:
            self.totals[3] += (start or 0) * POWER_TICKS // PRICE_TICKS * HOUR_MS
            self.totals[5] += POWER_TICKS * HOUR_MS
        self._is_running = is_running
        cost = 0
        if self.terms and (is_running or start is None):
            for lowest, a, b, c in self.terms[1:]:
                if power >= lowest:
                    cost = a * POWER_TICKS + power * (values.get(b, b) + c * power // POWER_TICKS)
        running = 3600 * POWER_TICKS * is_running
        earned = power * price // PRICE_TICKS
        self._rates = (max(power, 0), max(-power, 0), earned, cost // PRICE_TICKS, running)

    def is_behind(self, delivered: "int | None") -> bool:
        """Whether a meter has moved from the power that is being counted, by more than noise."""
        return delivered is not None and abs(delivered - self._power) > self._rating // 50

    def save(self) -> None:
        saved = self.totals + self.dawn + [self.day]
        if saved != self._memory.values.get("ledger"):
            self._memory.save("ledger", saved)
