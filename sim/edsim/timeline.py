"""How a scenario went, as series for a chart or a table."""

from dataclasses import dataclass, field

Series = list[float | None]


@dataclass(frozen=True, kw_only=True)
class Timeline:
    """Every series has one value for each of `times_s`, which holds until the next."""

    times_s: list[float]
    """Rising, from the start of the scenario. The last is its end."""
    prices: Series
    """Of the largest group. None while that group is not balanced."""
    setpoints: dict[str, Series]
    """By node. None while it is dead, and before it joins."""
    charges: dict[str, Series]
    """By battery, in per cent. None before it joins, and where it is unknown."""
    events: list[tuple[float, str]]
    """The time in seconds, and what happened in words."""
    delivered: dict[str, Series] = field(default_factory=dict)
    """By node, what its machine really did."""
    inputs: dict[str, dict[str, Series]] = field(default_factory=dict)
    """By node and setting, the true values that a profile or a schedule gave."""
    unmeasured: Series = field(default_factory=list)
    """The load that no node stands for. Empty if there never was one."""
    costs: dict[str, float] = field(default_factory=dict)
    """Each node's share of the total cost, with its running and start costs."""
    starts: dict[str, int] = field(default_factory=dict)
    """By switched unit."""
    start_s: float = 0
    """The time of day at the start, in seconds."""
