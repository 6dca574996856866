"""The central optimiser that every distributed result is checked against.

It works in floats on the nodes' original economics, and shares no code with the agents. The total
power is piecewise linear in the price, so it finds the two break prices that enclose the balance
and solves the piece between them.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from edsim.offer import Offer

_Floats = NDArray[np.float64]
TOLERANCE = 1e-3
EXACT_CHOICES = 4
_PRICE_BLUR = 2e-9  # agents round a price to 1e-9, and a linear cost's step is as wide again
_RESOLUTION = 1e-6  # a node cannot give less than this, so less a node is no imbalance


@dataclass(frozen=True)
class Optimum:
    status: str
    """`balanced`, `shortage` or `surplus`."""
    price: float | None
    """The lowest price that clears; None if none does."""
    dispatch: dict[str, float]
    tolerance: float
    """How far a node may be from this. 0.001, and whatever is too fine for the agents' ticks."""


def solve(offers: Mapping[str, Offer], near: Mapping[str, float] | None = None) -> Optimum:
    """Maximises welfare with generation equal to consumption. Tied linear costs share pro rata.

    Where nodes have a choice of two offers, every combination is tried, and less imbalance beats
    less cost. The sides of the dispatch `near` stand if nothing beats them. They also stand, for
    better or worse, if there are more choices than the agents promise to search whole.
    """
    choices = {node: offer.sides for node, offer in offers.items() if offer.other}
    if not choices:
        return _solve_convex(offers)

    def attempt(sides: Iterable[Offer]) -> tuple[float, float, Optimum]:
        fixed = {**offers, **dict(zip(choices, sides, strict=True))}
        optimum = _solve_convex(fixed)
        costs = (fixed[n].cost(p) + fixed[n].hurdle for n, p in optimum.dispatch.items())
        imbalance = 0.0 if optimum.status == "balanced" else abs(sum(optimum.dispatch.values()))
        return round(imbalance, 5), math.fsum(costs), optimum

    taken = attempt(offers[node].side((near or {}).get(node, 0.0)) for node in choices)
    if len(choices) > EXACT_CHOICES:
        return taken[2]
    best = min(map(attempt, product(*choices.values())), key=lambda result: result[:2])
    # The agents' prices are in ticks, so a cost is only as exact as that times the power.
    slack = 1e-6 * (1 + abs(best[1])) + 1e-8 * sum(map(abs, best[2].dispatch.values()))
    return (taken if taken[:2] <= (best[0], best[1] + slack) else best)[2]


def _solve_convex(offers: Mapping[str, Offer]) -> Optimum:
    minimum = np.array([offer.minimum for offer in offers.values()], dtype=float)
    rows = [
        (node, *segment)
        for node, offer in enumerate(offers.values())
        for segment in offer.segments
        if segment.width > 0
    ]
    owner, width, start, end = np.array(rows, dtype=float).reshape(-1, 4).T
    needed = -float(minimum.sum())
    slack = _RESOLUTION * len(offers)
    price: float | None = None
    if needed > width.sum() + slack:
        status, used = "shortage", width
    elif needed < -slack:
        status, used = "surplus", np.zeros_like(width)
    else:
        status = "balanced"
        price, used = _clear(width, start, end, needed) if rows else (0.0, width)
    power = minimum + np.bincount(owner.astype(int), weights=used, minlength=len(offers))
    tolerance = TOLERANCE
    if price is not None:
        # A node stops short of a limit that falls between two ticks, and the rest make that up.
        is_moving = np.bincount(owner.astype(int), (used > 0) & (used < width), len(offers)) > 0
        is_between_ticks = np.abs(power - power.round(6)) > 1e-9
        tolerance += _RESOLUTION * int((is_between_ticks & ~is_moving).sum())
        tolerance += _below_a_tick(width, start, end, price)
    return Optimum(status, price, dict(zip(offers, power.tolist(), strict=True)), tolerance)


def _clear(width: _Floats, start: _Floats, end: _Floats, needed: float) -> tuple[float, _Floats]:
    """The price at which the segments supply `needed`, and how much each supplies."""
    is_step = end <= start
    rise = np.where(is_step, 1.0, end - start)
    breaks = np.unique(np.concatenate([start, end]))

    # Every break price is two states: just before its steps are taken, and just after.
    def supply(state: int) -> _Floats:
        price = breaks[state // 2]
        taken = start <= price if state % 2 else start < price
        used: _Floats = width * np.where(is_step, taken, np.clip((price - start) / rise, 0, 1))
        return used

    states = range(2 * len(breaks))
    above = bisect_left(states, needed, lo=1, hi=len(states) - 1, key=lambda s: supply(s).sum())
    low, high = supply(above - 1), supply(above)
    gap = float(high.sum() - low.sum())
    share = min(max((needed - float(low.sum())) / gap, 0.0), 1.0) if gap else 0.0
    low_price, high_price = float(breaks[(above - 1) // 2]), float(breaks[above // 2])
    return low_price + share * (high_price - low_price), low + share * (high - low)


def _below_a_tick(width: _Floats, start: _Floats, end: _Floats, price: float) -> float:
    """The power that is decided within the agents' smallest difference of price."""
    is_near = (start - _PRICE_BLUR <= price) & (price <= end + _PRICE_BLUR)
    is_step = end <= start
    if len(np.unique(start[is_near & is_step])) == 1:  # one price, so a true tie
        is_near &= ~is_step
    return float((width * _PRICE_BLUR / np.maximum(end - start, _PRICE_BLUR))[is_near].sum())
