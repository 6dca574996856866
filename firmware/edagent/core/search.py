"""The opener's side of `wave`: which prices to try, and when to stop.

The total power rises with the price. Every list of trials begins and ends with the bracket that
is known to hold the clearing price, so each wave stands by itself. Estimates only choose where to
look: a bad one costs a wave, never accuracy.
"""

from edagent.core.curve import PRICE_LIMIT, PRICE_TICKS, TOLERANCE, clip

MAX_TRIALS = 21
_PRICE_TOLERANCE = PRICE_TICKS // 100_000
# Distances from the last clearing price, in ten-thousandths of it.
_WARM = (15, 45, 80, 115, 180, 450, 1800, 9000)
# Distances from an estimate, in tenths of its likely error.
_FOCUS = (2, 5, 9, 15, 25, 50, 150)


def _ladder() -> "list[int]":
    """0.01, 0.03, 0.1 and so on to 30,000, and the step that free power makes at zero."""
    rungs = [digit * PRICE_TICKS * 10**power // 100 for power in range(7) for digit in (1, 3)]
    return [0, 1] + rungs


def within(low: int, high: int, prices: "list[int]") -> "list[int]":
    return [low] + sorted({price for price in prices if low < price < high}) + [high]


def _around(price: int, scale: int, shares: "tuple[int, ...]", whole: int) -> "list[int]":
    return [price] + [price + sign * scale * share // whole for share in shares for sign in (-1, 1)]


def first_trials(last_price: "int | None") -> "list[int]":
    if last_price is None or abs(last_price) <= 1:
        prices = _ladder() + [-PRICE_TICKS * 10**power // 100 for power in (0, 2, 4)]
    else:
        # A linear unit that is still at the margin steps from the last price to one tick above.
        prices = _around(last_price, last_price, _WARM, 10_000) + [last_price + 1]
    return within(-PRICE_LIMIT, PRICE_LIMIT, prices)


class Search:
    """Closes in on the lowest price at which power balances."""

    def __init__(self, least: int, most: int) -> None:
        self._target = clip(0, least, most)
        # If every node's minimum balances, so does any low price: look for the highest instead.
        self._crossing = self._target + (least == self._target)
        self._is_fixed = least == most

    def narrow(self, trials: "tuple[int, ...]", totals: "list[tuple[int, int]]") -> None:
        """Takes the fleet's sum of `wave.answer`."""
        above = 1
        while above < len(trials) - 1 and totals[above][0] < self._crossing:
            above += 1
        self.low, self.high = (0, 0) if self._is_fixed else (trials[above - 1], trials[above])
        self._shortfall = self._target - totals[above - 1][0]
        self._rise = max(1, totals[above][0] - totals[above - 1][0])
        self._kinks = totals[above][1]
        distance, steps = totals[-1]
        self._step = trials[0] + distance // steps if steps else None
        # How much the total would rise across the bracket at the slopes on either side of it.
        self._beside = [
            (totals[end][0] - totals[end - 1][0])
            * (self.high - self.low)
            // (trials[end] - trials[end - 1])
            for end in (above - 1, above + 1)
            if 0 < end < len(trials)
        ]

    def fraction(self, whole: int) -> int:
        """Where the total crosses zero, as a part of `whole` of the way from `low` to `high`."""
        return clip(whole * self._shortfall // self._rise, 0, whole)

    def is_done(self) -> bool:
        width = self.high - self.low
        if width <= 1 or not self._kinks:
            return True
        # No node can be further from its optimum than all of them move across the bracket.
        return self._rise <= TOLERANCE // 2 and width <= _PRICE_TOLERANCE

    def next_trials(self) -> "list[int]":
        low, high = self.low, self.high
        ladder = _ladder()
        prices = [p for p in ladder + [-rung for rung in ladder[2:]] if low < p < high]
        if len(prices) > MAX_TRIALS - 2:
            prices = ladder[:2] + prices[::2]
        elif not prices:  # the price's order of magnitude is known
            estimate, error = self._estimate()
            prices = _around(estimate, error + 5, _FOCUS, 10)
            if self._step is not None and low <= self._step < high:
                prices[-2:] = [self._step, self._step + 1]
        trials = within(low, high, prices)
        # The rest halve the widest gaps, so that any wave leaves a third of the bracket at most.
        for _ in range(MAX_TRIALS - len(trials)):
            gap, start = max((b - a, a) for a, b in zip(trials, trials[1:]))
            trials = within(low, high, trials + [start + gap // 2])
        return trials

    def _estimate(self) -> "tuple[int, int]":
        """The clearing price, and how far off that is likely to be."""
        low, high, rise = self.low, self.high, self._rise
        width = high - low
        secant = low + self.fraction(width)
        if len(self._beside) < 2:
            return secant, width // 12
        left, right = self._beside
        # The secant's error grows with the change of slope, and vanishes at the bracket's ends.
        lever = (secant - low) * (high - secant) // width
        error = lever * (abs(left - rise) + abs(right - rise)) // (3 * rise) + width // 4000
        if self._kinks == 1 and 0 < min(left, right) <= rise <= max(left, right):
            # Two straight lines: the crossing is on whichever of them is the total there.
            on_left = low + self._shortfall * width // left
            on_right = high - (rise - self._shortfall) * width // right
            estimate = min(on_left, on_right) if left < right else max(on_left, on_right)
            error //= 4
        else:
            estimate = secant + (right - left) * lever // (4 * rise)
        return clip(estimate, low, high), min(error, width // 12)
