"""What a node needs in order to plan, and the prices that it goes by when it has no plan.

Those prices come from the public nodes alone, so that every owner compiles the same configs.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from edagent.core.curve import POWER_TICKS, PRICE_TICKS
from edagent.core.outlook import PLAN_PRICE
from edagent.device.shape import VALUE_TICKS
from edagent.device.worth import WHOLE
from edhost._fleet.devices import bare_devices
from edhost._fleet.endpoints import Spec, needs
from edhost._fleet.kinds.battery import GAP, Battery
from edhost._fleet.kinds.grid import Grid
from edhost._fleet.kinds.task import Task
from edhost._fleet.kinds.unit import Unit
from edhost._fleet.model import Fleet, Node
from edhost._fleet.quantities import value_ticks
from edhost._fleet.ticks import MAX_PRICE, power_ticks, price_ticks

_TASK_WORTH = 10  # times the fleet's dearest price


@dataclass(frozen=True)
class _Prices:
    """The most that the site is ever paid, and the least and the most that it ever pays."""

    sell: float
    cheapest: float
    dearest: float
    above_sell: float
    """The least that it pays, of the prices above `sell` if there are any."""

    @classmethod
    def of(cls, nodes: Iterable[Node]) -> "_Prices":
        sells, costs = [0.0], []
        for node in nodes:
            kind = node.kind
            if node.private or kind is None:
                continue
            if isinstance(kind, Grid):
                costs += _stated(node, "buy", kind.buy)
                if kind.most_export or "export" in kind.live_limits:
                    sells += _stated(node, "sell", kind.sell)
            elif isinstance(kind, Unit) and not (offer := kind.rated_offer()).is_utility:
                costs += [price for s in offer.segments for price in (s.start_price, s.end_price)]
                if offer.minimum > 0:  # all that a unit which is on or off has
                    costs.append(offer.cost(offer.maximum) / offer.maximum)
        costs = [cost for cost in costs if cost > 0] or [max(sells) + 1]
        above_sell = min((cost for cost in costs if cost > max(sells)), default=min(costs))
        return cls(max(sells), min(costs), max(costs), above_sell)

    def own_use(self, plans: bool) -> tuple[float, float]:
        """A bid and an ask at which a battery takes only a surplus, and gives only to the site.

        They lie near the price of export, because the price of import is likelier to move. A plan
        also takes the bid as the worth of what is left at its horizon, so it undercuts every cost.
        """
        cost = self.cheapest if plans else self.above_sell
        bid = min(self.sell + max(0, cost - self.sell) / 8, cost - GAP)
        return round(bid, 9), round(max(bid, self.sell) + GAP, 9)


def followed_grid(nodes: Mapping[str, Node], plans: bool) -> Node | None:
    """The grid whose `sell`, if that is live, batteries with no prices follow.

    A private battery could not follow it, and would then trade with those that do.
    """
    grids = [(node, node.kind) for node in nodes.values() if isinstance(node.kind, Grid)]
    if plans or len(grids) != 1 or any(node.private for node in nodes.values()):
        return None
    node, grid = grids[0]
    return node if grid.most_export or "export" in grid.live_limits else None


def following_sell(battery: Node, grid: Node, source: Spec) -> Node:
    """A battery that reads the grid's price of export from `source`."""
    assert isinstance(battery.kind, Battery)
    assert isinstance(grid.kind, Grid)
    kind, devices = replace(battery.kind, sell=grid.kind.sell), battery.devices or {}
    inputs = {**devices.get("inputs", {}), "sell": source}
    return replace(battery, kind=kind, devices={**devices, **bare_devices(kind), "inputs": inputs})


def lacks_prices(node: Node) -> bool:
    return isinstance(node.kind, Battery) and node.kind.price_empty is None


def with_worths(nodes: Mapping[str, Node], plans: bool) -> dict[str, Node]:
    """The nodes, with prices for each battery and task that the file gives none."""
    settled = dict(nodes)
    prices = None
    for node in nodes.values():
        kind = node.kind
        if isinstance(kind, Battery) and kind.price_empty is None:
            prices = prices or _Prices.of(nodes.values())
            kind = replace(kind, own_use=prices.own_use(plans))
        elif isinstance(kind, Task):
            prices = prices or _Prices.of(nodes.values())
            usual = round(min(_TASK_WORTH * prices.dearest, MAX_PRICE - 1), 6)
            worth = kind.worth if kind.is_worth_stated else usual
            kind = replace(kind, worth=worth, later=min(worth, prices.cheapest))
        else:
            continue
        devices = node.devices and {**node.devices, "shape": bare_devices(kind)["shape"]}
        settled[node.id] = replace(node, kind=kind, devices=devices)
    grid = followed_grid(nodes, plans) if prices else None
    source = grid and grid.devices and grid.devices["inputs"].get("sell")
    if grid and source and not needs({"inputs": {"sell": source}}).linux_only:
        for node in filter(lacks_prices, list(settled.values())):
            settled[node.id] = following_sell(node, grid, source)
    return settled


def plan_part(fleet: Fleet, node: Node) -> dict[str, Any] | None:
    """The `plan` part of a node's config. A task has one even in a fleet that does not plan."""
    kind = node.kind
    part: dict[str, Any] = {"kind": ""}
    if isinstance(kind, Task):
        part = {
            "kind": "task",
            "energy": power_ticks(kind.energy),
            "most": power_ticks(kind.maximum),
            "from": kind.from_s,
            "span_s": kind.span_s,
            "spare_s": kind.spare_s,
            "worth": _plan_price(kind.worth),
            "later": _plan_price(kind.later),
        }
    elif not fleet.plan:
        return None
    elif isinstance(kind, Battery):
        part = {
            "kind": "battery",
            "energy": power_ticks(kind.capacity * (1 - kind.reserve / 100)),
            "reserve": value_ticks(kind.reserve),
            "charge": power_ticks(kind.charge),
            "discharge": power_ticks(kind.discharge),
            "efficiency": round(kind.one_way * WHOLE),
            "wear": _plan_price(kind.wear),
            "worth": _plan_price(kind.least_worth),
        }
    elif isinstance(kind, Unit) and kind.switch:
        start = round(kind.switch.start_cost * PRICE_TICKS * POWER_TICKS)
        part = {"kind": "engine", "start": start}
    return part | (vars(fleet.plan) if fleet.plan else {})


def describe_plan(fleet: Fleet) -> Iterator[str]:
    """For `check`."""
    nodes = fleet.nodes.values()
    is_whole = not any(node.private for node in nodes)
    if plan := fleet.plan:
        yield f"Plan: {plan.slots} slots of {plan.slot_s // 60} min, in {fleet.timezone} time."
        if is_whole and not any(isinstance(node.kind, Battery | Task) for node in nodes):
            yield "Warning: with no battery and no task there is nothing to plan."
    for node in nodes:
        if isinstance(node.kind, Battery) and node.kind.price_empty is None:
            price = f"{node.kind.own_use[0]:.4g}" if node.kind.sell is None else "the grid's `sell`"
            yield f"With no plan, a battery with no prices charges below {price} and gives above."
            break


def _stated(node: Node, name: str, fallback: float) -> list[float]:
    """Every value that the fleet file gives a live setting."""
    source = node.devices["inputs"].get(name, {}) if node.devices else {}
    return [ticks / VALUE_TICKS for ticks in source.get("schedule", ())] or [fallback]


def _plan_price(price: float) -> int:
    return price_ticks(price) // PLAN_PRICE
