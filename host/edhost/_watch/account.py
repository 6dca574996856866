"""Energy, money and running time, as nodes count them. No I/O and no clock."""

from collections.abc import Mapping
from dataclasses import dataclass

from edhost._words import rounded

REST = "(unmetered)"
"""Stands for the load that no node measures, losses, and nodes that keep their power private."""

STARTERS = ("generator", "consumer", "task", "private")
"""The kinds whose running time and starts say something."""

_LEAST_ENERGY = 1e-3  # of all that was supplied: below it, the rest is rounding and delay
_SOURCES = {"solar": "from the sun", "generator": "from generators", "grid": "imported"}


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


@dataclass(frozen=True)
class DayAccount(Account):
    day: int = 0
    """Days since 1970 on the fleet's clock."""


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


def with_rest(accounts: Mapping[str, Account]) -> dict[str, Account]:
    """Adds `REST`, if the nodes' own accounts do not balance."""
    total = Account()
    for account in accounts.values():
        total = total.plus(account)
    gap = total.energy_out - total.energy_in
    if abs(gap) <= _LEAST_ENERGY * total.energy_out:
        return dict(accounts)
    return {**accounts, REST: Account(max(0, -gap), max(0, gap), -total.earned)}


def total_cost(accounts: Mapping[str, Account]) -> float | None:
    costs = [account.cost for account in accounts.values() if account.cost is not None]
    return sum(costs) if costs and len(costs) == len(accounts) else None


def totals(
    accounts: Mapping[str, Account], kinds: Mapping[str, str], unit: str
) -> list[tuple[str, str, str]]:
    """The name, the figure and the unit of each sum that says something of this site."""
    of_kind: dict[str, Account] = {}
    for node, account in accounts.items():
        kind = kinds.get(node, "")
        of_kind[kind] = of_kind.get(kind, Account()).plus(account)
    energies = {
        name: of_kind[kind].energy_out for kind, name in _SOURCES.items() if kind in of_kind
    }
    if "grid" in of_kind:
        energies["exported"] = of_kind["grid"].energy_in
    if of_kind:
        users = of_kind.keys() - {"grid", "battery"}
        energies["used"] = sum(of_kind[kind].energy_in for kind in users)
    most = max(energies.values(), default=0)
    decimals = 0 if most >= 10_000 else 1 if most >= 10 else 3
    sums = [(name, f"{energy:,.{decimals}f}", f"{unit}h") for name, energy in energies.items()]
    cost = total_cost(accounts)
    return sums if cost is None else [("cost", money(cost), ""), *sums]


def money(amount: float) -> str:
    return f"{rounded(amount, 2):,.2f}"
