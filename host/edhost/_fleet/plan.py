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
from edhost._fleet.kinds.battery import Battery
from edhost._fleet.kinds.grid import Grid
from edhost._fleet.kinds.task import Task
from edhost._fleet.kinds.unit import Unit
from edhost._fleet.model import Fleet, Node
from edhost._fleet.quantities import value_ticks
from edhost._fleet.ticks import MAX_PRICE, power_ticks, price_ticks

_GAP = 1e-6  # between prices that must not tie
_TASK_WORTH = 10  # times the fleet's dearest price


@dataclass(frozen=True)
class _Prices:
    """The most that the site is ever paid, and the least and the most that it ever pays."""

    sell: float
    cheapest: float
    dearest: float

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
        return cls(max(sells), min(costs), max(costs))

    def own_use(self) -> tuple[float, float]:
        """A bid and an ask at which a battery takes only a surplus, and gives only to the site.

        They lie near the price of export, because the price of import is likelier to move.
        """
        bid = min(self.sell + max(0, self.cheapest - self.sell) / 8, self.cheapest - _GAP)
        return round(bid, 9), round(max(bid, self.sell) + _GAP, 9)


def with_worths(nodes: Mapping[str, Node]) -> dict[str, Node]:
    """The nodes, with prices for each battery and task that the file gives none."""
    settled = dict(nodes)
    prices = None
    for node in nodes.values():
        kind = node.kind
        if isinstance(kind, Battery) and kind.price_empty is None:
            prices = prices or _Prices.of(nodes.values())
            kind = replace(kind, own_use=prices.own_use())
        elif isinstance(kind, Task):
            prices = prices or _Prices.of(nodes.values())
            usual = round(min(_TASK_WORTH * prices.dearest, MAX_PRICE - 1), 6)
            worth = kind.worth if kind.is_worth_stated else usual
            kind = replace(kind, worth=worth, later=min(worth, prices.cheapest))
        else:
            continue
        devices = node.devices and {**node.devices, "shape": bare_devices(kind)["shape"]}
        settled[node.id] = replace(node, kind=kind, devices=devices)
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
            price = f"{node.kind.own_use[0]:.4g}"
            yield f"With no plan, a battery with no prices charges below {price} and gives above."
            break


def _stated(node: Node, name: str, fallback: float) -> list[float]:
    """Every value that the fleet file gives a live setting."""
    source = node.devices["inputs"].get(name, {}) if node.devices else {}
    return [ticks / VALUE_TICKS for ticks in source.get("schedule", ())] or [fallback]


def _plan_price(price: float) -> int:
    return price_ticks(price) // PLAN_PRICE
