"""The backward pass, against a linear programme that shares nothing with it."""

import random

import numpy as np
import pytest
from scipy.optimize import linprog

from edagent.core.curve import Curve
from edagent.device.worth import WHOLE, Worth, offer

KW = PRICE = 1_000_000


def draw(seed, slots):
    rng = random.Random(seed)
    charge, discharge, size = (rng.randint(1, 30) * KW for _ in range(3))
    trades = []
    for _ in range(slots):
        prices = sorted((rng.randrange(PRICE) for _ in range(rng.randint(1, 4))), reverse=True)
        cuts = [0, *sorted(rng.sample(range(charge + discharge), len(prices) - 1))]
        trades.append(list(zip(prices, np.diff([*cuts, charge + discharge]).tolist(), strict=True)))
    efficiency, wear = rng.randint(WHOLE * 3 // 4, WHOLE), rng.choice([0, PRICE // 20])
    return trades, charge, size, efficiency, wear, rng.randrange(size)


def halves(stairs, charge):
    """(price, most charge, most discharge) of each stair."""
    low = -charge
    for price, width in stairs:
        yield price / PRICE, max(0, min(width, -low)) / KW, max(0, min(width, low + width)) / KW
        low += width


def best_profit(trades, charge, size, efficiency, wear, level):
    costs, bounds, gains, slots = [], [], [], []
    for slot, stairs in enumerate(trades):
        for price, most_in, most_out in halves(stairs, charge):
            costs += [price, wear / PRICE - price]
            bounds += [(0, most_in), (0, most_out)]
            gains += [efficiency / WHOLE, -WHOLE / efficiency]
            slots += [slot, slot]
    stored = (np.array(slots) <= np.arange(len(trades))[:, None]) * gains
    room = [(size - level) / KW] * len(trades) + [level / KW] * len(trades)
    return -linprog(costs, np.vstack([stored, -stored]), room, bounds=bounds).fun


def profit(trades, charge, wear, powers):
    total = 0
    for stairs, power in zip(trades, powers, strict=True):
        low = -charge
        for price, width in stairs:
            total += price * (np.clip(power, low, low + width) - np.clip(0, low, low + width))
            low += width
        total -= wear * max(power, 0)
    return total / KW / PRICE


@pytest.mark.parametrize("slots", [2, 24, 96])
@pytest.mark.parametrize("seed", range(15))
def test_the_planned_powers_earn_what_the_best_ones_do(seed, slots):
    trades, charge, size, efficiency, wear, level = case = draw(seed, slots)
    worth = Worth(efficiency, wear, [(0, size)])
    for slot in reversed(range(slots)):
        worth.step_back(trades[slot], charge, slot)
    powers, _ = worth.forwards(level)

    gains = [-p * (efficiency / WHOLE if p < 0 else WHOLE / efficiency) for p in powers]
    levels = level + np.cumsum(gains)
    assert levels.min() > -1000
    assert levels.max() < size + 1000
    assert profit(trades, charge, wear, powers) == pytest.approx(best_profit(*case), rel=1e-3)


def test_a_vast_store_keeps_a_bounded_staircase():
    worth = Worth(WHOLE, 0, [(0, 1000 * KW)])
    for slot in range(192):
        worth.step_back([(PRICE + 997 * slot, 2 * KW)], KW, 0)
    assert len(worth.stairs) <= 24
    assert sum(amount for _, amount in worth.stairs) == 1000 * KW


def test_an_offer_moves_the_store_to_the_level_that_is_worth_the_price():
    stairs = [(400_000, 4 * KW), (200_000, 4 * KW), (100_000, 4 * KW)]
    limits = Curve([(0, -10 * KW), (1, 10 * KW)])

    def power(price, part):
        return offer(WHOLE, 0, stairs, 5 * KW, part, limits).power(round(price * 1e9)) / KW

    assert [power(price, WHOLE) for price in (0.05, 0.15, 0.3, 0.5)] == [-10, -3, 1, 10]
    assert [power(price, WHOLE // 2) for price in (0.15, 0.3)] == [-6, 2]


def test_losses_and_wear_part_the_bid_from_the_ask():
    curve = offer(WHOLE // 2, 50_000, [(200_000, KW)], KW // 2, WHOLE, Curve([(0, -KW), (1, KW)]))
    powers = [curve.power(round(price * 1e9)) for price in (0.099, 0.101, 0.449, 0.451)]
    assert powers == [-KW, 0, 0, KW]
