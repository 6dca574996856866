"""What stored energy is worth, found by working backwards through the slots of a plan.

The worth of a store's contents at the end of a slot is a staircase: its first kWh is worth the
most and its last the least. A slot's trades are a staircase too, from charging at full power to
discharging at full power. One more kWh at the start of the slot goes to whichever pays best, so
the staircase for the start is the two merged in order of worth, and cut to the store's size.

Power is in ticks, energy in ticks held for one slot, and prices are in `PLAN_PRICE` ticks.
"""

from edagent.core.curve import PRICE_LIMIT, Curve, clip
from edagent.core.outlook import PLAN_PRICE

TYPE_CHECKING = False
if TYPE_CHECKING:
    Stairs = list[tuple[int, int]]  # (price or worth, amount), dearest first

WHOLE = 1 << 14  # an efficiency of one, or all of a slot
_MAX_STAIRS = 24
# Between equal prices the earlier slot wins, because a forecast may yet prove wrong.
_HASTE = 4


class Worth:
    """`efficiency` is one way, and `wear` the price of each kWh that is discharged."""

    def __init__(self, efficiency: int, wear: int, stairs: "Stairs") -> None:
        self.stairs = stairs
        self._efficiency = efficiency
        self._wear = wear
        self._size = sum(amount for _, amount in stairs)
        self._choices: list[list[int]] = []

    def step_back(self, trades: "Stairs", charge: int, slot: int, part: int = WHOLE) -> None:
        """Moves `stairs` to the start of a slot, of which `part` is left.

        `trades` prices the store's power in that slot, upwards from `-charge`.
        """
        efficiency, later = self._efficiency, self.stairs
        merged: Stairs = []
        choices = []
        power = -charge
        taken = passed = intake = 0
        for price, width in trades:
            while width:
                if power < 0:
                    rise = min(width, -power)
                    worth = (price + _HASTE * slot) * WHOLE // efficiency
                    amount = rise * efficiency // WHOLE * part // WHOLE
                    intake += amount
                else:
                    rise = width
                    worth = (price - _HASTE * slot - self._wear) * efficiency // WHOLE
                    amount = rise * part // efficiency
                if merged:  # at a negative price it would pay to charge and discharge at once
                    worth = min(worth, merged[-1][0])
                while taken < len(later) and later[taken][0] > worth:
                    merged.append(later[taken])
                    passed += later[taken][1]
                    taken += 1
                merged.append((worth, amount))
                choices += [passed, amount, rise, price]
                passed += amount
                power += rise
                width -= rise
        self.stairs = _cut(merged + later[taken:], intake, self._size)
        self._choices.append(choices + [intake, charge])

    def forwards(self, level: int) -> "tuple[list[int], list[int]]":
        """For each slot from `level` on, the best power, and the price that it pays or saves."""
        powers, prices = [], []
        while self._choices:
            choices = self._choices.pop()
            power, reach = -choices.pop(), level + choices.pop()
            level = reach
            price = choices[3] if choices else 0
            for at in range(0, len(choices), 4):
                start, amount, rise, offered = choices[at : at + 4]
                if reach > start or power < 0:
                    price = offered
                used = clip(reach - start, 0, amount)
                power += rise * used // amount if amount else rise * (reach > start)
                level -= used
                if used < amount:
                    break
            level = clip(level, 0, self._size)
            powers.append(power)
            prices.append(price)
        return powers, prices


def offer(
    efficiency: int,
    wear: int,
    stairs: "Stairs",
    level: int,
    part: int,
    limits: Curve,
    sliver: int = 0,
) -> Curve:
    """What a store offers now, if `stairs` is its worth once `part` of a slot has passed.

    The outermost stairs reach to its limits, which can do more for a moment than for a slot.
    A stair that would take no more than `sliver` is priced as the one beyond it.
    """
    low, high = limits.minimum, limits.maximum
    points: list[tuple[int, int]] = []
    power = low
    above = sum(amount for _, amount in stairs) - level  # from there up to this stair
    for index in range(len(stairs) - 1, -1, -1):
        worth, amount = stairs[index]
        above -= amount
        if above > 0:
            reach = -above * WHOLE * WHOLE // (efficiency * part)
        else:
            reach = -above * efficiency // part
        reach = min(0 if -sliver <= reach < 0 else reach, high) if index else high
        while power < reach:
            if power < 0:
                price, top = worth * efficiency // WHOLE, min(reach, 0)
            else:
                price, top = worth * WHOLE // efficiency + wear, reach
            price = clip(price * PLAN_PRICE, -PRICE_LIMIT, PRICE_LIMIT - 4 * _MAX_STAIRS - 8)
            if points:
                price = max(price, points[-1][0] + 1)
            points += [(price, power), (price + 1, top)]
            power = top
    return Curve(points) if points else limits


def _cut(stairs: "Stairs", skip: int, size: int) -> "Stairs":
    """The `size` of energy that follows the first `skip`, in a bounded number of stairs."""
    kept: Stairs = []
    for worth, amount in stairs:
        amount, skip = min(amount - skip, size), max(0, skip - amount)
        if amount > 0:
            kept.append((worth, amount))
            size -= amount
    while len(kept) > _MAX_STAIRS:
        _, at = min(
            ((kept[at][0] - kept[at + 1][0]) * min(kept[at][1], kept[at + 1][1]), at)
            for at in range(len(kept) - 1)
        )
        (first, some), (second, more) = kept[at : at + 2]
        kept[at : at + 2] = [((first * some + second * more) // (some + more), some + more)]
    return kept
