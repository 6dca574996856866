"""Energy, money and running time, as nodes count them. No I/O and no clock."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Account:
    """Energy is in the fleet's unit times hours."""

    energy_out: float = 0.0
    energy_in: float = 0.0
    earned: float = 0.0
    """At the clearing price. Below zero for a node that pays."""
    cost: float | None = 0.0
    """Its own: fuel, starts, or the grid's bill. None if it is not known."""
    running_s: float = 0.0
    starts: int = 0

    def plus(self, other: "Account", sign: int = 1) -> "Account":
        cost = None if self.cost is None or other.cost is None else self.cost + sign * other.cost
        return Account(
            self.energy_out + sign * other.energy_out,
            self.energy_in + sign * other.energy_in,
            self.earned + sign * other.earned,
            cost,
            self.running_s + sign * other.running_s,
            self.starts + sign * other.starts,
        )


class Books:
    """What each node has counted since it was first heard, whatever was missed in between."""

    def __init__(self) -> None:
        self.accounts: dict[str, Account] = {}
        self._last: dict[str, dict[str, Account]] = {}  # by node and boot, the latest last

    def follow(self, node: str, boot: str, counters: Account) -> None:
        # Two boots may take turns: twins do, and so do brokers of which one lags.
        boots = self._last.setdefault(node, {})
        before = boots.pop(boot, None) or next(reversed(boots.values()), counters)
        self._last[node] = dict([*boots.items(), (boot, counters)][-2:])
        step = counters.plus(before, -1)
        # After a power cut a node goes on from what it last saved, or from nothing.
        if min(step.energy_out, step.energy_in, step.running_s, step.starts) >= 0:
            self.accounts[node] = self.accounts.get(node, Account()).plus(step)
