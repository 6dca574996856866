"""Writes the `plan` of a node's state. Only a node that plans loads this."""

import json

from edagent.core.curve import POWER_TICKS, PRICE_TICKS, decimal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Optional

    Outlook = tuple[Optional[int], int, Optional[Sequence[int]], Optional[Sequence[int]]]

_MOST_VALUES = 24  # neighbouring slots are merged to keep to this, as every state repeats them


def encode(
    start_s: "int | None",
    slot_s: int,
    powers: "Sequence[int] | None",
    prices: "Sequence[int] | None",
) -> str:
    merged = (len(powers or prices or ()) - 1) // _MOST_VALUES + 1 or 1
    return '{"start": %s, "slot_s": %d, "power": [%s], "price": [%s]}' % (
        json.dumps(start_s),
        slot_s * merged,
        _means(powers or (), merged, POWER_TICKS, 1000),
        _means(prices or (), merged, PRICE_TICKS, 10_000),
    )


def _means(values: "Sequence[int]", merged: int, ticks: int, parts: int) -> str:
    """Each to the nearest of `parts` in a unit."""
    texts = []
    for first in range(0, len(values), merged):
        group = values[first : first + merged]
        texts.append(decimal((2 * sum(group) * parts // len(group) // ticks + 1) // 2, parts))
    return ",".join(texts)
