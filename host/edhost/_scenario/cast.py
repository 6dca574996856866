"""A fleet as it is provisioned for a scenario.

Whatever the scenario varies becomes an input of its node, as if the fleet file had named a topic
for it. So does a battery's charge.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from edhost._fleet.devices import bare_devices
from edhost._fleet.document import parse_document
from edhost._fleet.endpoints import Spec, read_input
from edhost._fleet.kinds import Kind
from edhost._fleet.kinds.battery import Battery
from edhost._fleet.kinds.grid import Grid
from edhost._fleet.kinds.unit import Unit
from edhost._fleet.model import Fleet, Node
from edhost._fleet.plan import followed_grid, following_sell, lacks_prices
from edhost._fleet.quantities import PRICE, Quantity
from edhost._fleet.secrets import throwaway
from edhost._fleet.site import Part, Site
from edhost._fleet.timezone import zone_table
from edhost._members import make_members
from edhost._scenario.plant import has_meter
from edsim.member import Member
from edsim.pace import RIVALS_STEP
from edsim.plant import HOUR_MS
from edsim.world import UNMEASURED, Setting, World

_METERED = ("available", "power")  # what a node with a meter finds out for itself
_UNKNOWN_CHARGE = 50.0


class Cast:
    """`fleets` are the fleet at the start and as each event leaves it.

    `values` are the profile's, and a step usually lasts `step_ms`.
    """

    def __init__(
        self,
        fleets: Sequence[Fleet],
        values: Mapping[Setting, Sequence[float]],
        *,
        step_ms: int,
        is_foreseen: bool,
        years: tuple[int, int],
        seed: int,
    ) -> None:
        self._values = values
        self._is_foreseen = is_foreseen
        self._secrets = throwaway(seed)
        self._first = first = fleets[0]
        self._wired: dict[int, Fleet] = {}
        self._zone = zone_table(first.timezone, *years)
        self._plans = bool(first.plan)
        nodes = {id(node): node for fleet in fleets for node in fleet.nodes.values()}.values()
        # A node that ever has a device is whole from the start, and all agree on what they sum.
        self._whole = {node.id for node in nodes if node.devices or isinstance(node.kind, Battery)}
        self._parts: dict[str, Part] = {}
        for node in nodes:
            part = self._parts.get(node.id, node.part)
            uses = part.uses | node.part.uses | ({"switch"} if self._may_cross(node) else set())
            self._parts[node.id] = replace(part, uses=uses)
        self._grid = grid = followed_grid(first.nodes, self._plans)
        sells = grid and values.get((grid.id, "sell"))
        self.copied = {(node.id, "sell"): sells for node in nodes if sells and lacks_prices(node)}
        """The grid's price of export, for each battery that follows it."""
        self.site = Site.of(self._parts, self._plans)
        batteries = {node.id: node.kind for node in nodes if isinstance(node.kind, Battery)}
        self._stride_ms = float(step_ms)
        if len(batteries) > 1 and not self._plans:
            self._stride_ms = min(step_ms, *map(_rivals_stride_ms, batteries.values()))

    def boot(self, world: World, fleet: Fleet, nodes: Iterable[str]) -> None:
        for member in self.members(fleet, nodes):
            world.start(member)

    def members(self, fleet: Fleet, nodes: Iterable[str]) -> list[Member]:
        if id(fleet) not in self._wired:
            wired = {name: self._wire(node, fleet.kind(name)) for name, node in fleet.nodes.items()}
            self._wired = {id(fleet): replace(fleet, nodes=wired)}
        members = make_members(self._wired[id(fleet)], self._secrets, nodes).values()
        return [self._placed(member) for member in members]

    def foreseen(self) -> set[Setting]:
        """What nodes can read ahead: prices, or with a perfect forecast everything."""
        if self._is_foreseen:
            return {*self._values, UNMEASURED}
        live = (setting for setting in self._values if setting != UNMEASURED)
        return {(n, name) for n, name in live if self._first.kind(n).LIVE[name].name == PRICE.name}

    def _placed(self, member: Member) -> Member:
        config = member.config | ({"zone": self._zone} if self._zone else {})
        if self.site.is_needed:
            config["site"] = self.site.config(member.id, self._first.timing.settle_ms)
        return replace(member, config=config, is_whole=member.is_whole or member.id in self._whole)

    def _may_cross(self, node: Node) -> bool:
        """Whether a grid ever pays more than it charges, when it could both import and export."""
        if not isinstance(node.kind, Grid):
            return False
        kind, given = node.kind, self._driven(node.id, node.kind)
        rows = zip(*(self._values[node.id, name] for name in given), strict=True)
        return any(kind.at(dict(zip(given, row, strict=True))).offer().other for row in set(rows))

    def _driven(self, node: str, kind: Kind) -> list[str]:
        return [name for name in kind.LIVE if (node, name) in self._values]

    def _wire(self, node: Node, kind: Kind) -> Node:
        node = replace(node, part=self._parts[node.id])
        if self._grid and (node.id, "sell") in self.copied and lacks_prices(node):
            node = following_sell(node, self._grid, _input(PRICE))
            kind = node.kind or kind
        inputs: dict[str, Spec] = dict(node.devices["inputs"]) if node.devices else {}
        names = self._driven(node.id, kind)
        if has_meter(node) and not self._is_foreseen:
            names = [name for name in names if name in inputs or name not in _METERED]
        if isinstance(kind, Battery):
            # Its charge is read once a stride, so it must offer only what would last that long.
            soc = _UNKNOWN_CHARGE if kind.soc is None and self.site.is_needed else kind.soc
            kind = replace(kind, soc=soc, horizon_s=max(kind.horizon_s, self._stride_ms / 1000))
            names.append("soc")
        elif isinstance(kind, Grid):
            limits = {*kind.live_limits, *names} - {"buy", "sell"}
            kind = replace(kind, live_limits=tuple(sorted(limits)))
        elif isinstance(kind, Unit) and names and kind.cap is None:
            rated = kind.rated_offer()
            kind = replace(kind, cap=max(rated.maximum, -rated.minimum))
        # An input with no fallback that nothing here feeds, as a task's `plugged`, is left out.
        fed = {*names, *kind.values(), "meter"}
        inputs = {name: spec for name, spec in inputs.items() if name in fed or "schedule" in spec}
        if not (names or self.site.is_needed):
            return node
        for name in names:
            if name not in inputs or "schedule" in inputs[name]:
                inputs[name] = _input(kind.LIVE[name])
        devices: dict[str, Any] = {**(node.devices or {}), **bare_devices(kind), "inputs": inputs}
        return replace(node, kind=kind, devices=devices)


def _rivals_stride_ms(battery: Battery) -> float:
    fastest = max(battery.charge, battery.discharge / battery.one_way)
    return RIVALS_STEP / 100 * battery.capacity / fastest * HOUR_MS if fastest else math.inf


@cache
def _input(quantity: Quantity) -> Spec:
    return read_input(parse_document("{topic: plant}", "plant").fields(), quantity)
