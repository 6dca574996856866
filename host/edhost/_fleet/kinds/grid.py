"""A connection to the grid, which exports below the sell price and imports above the buy price."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

from edhost._fleet.kinds.live import Coordinate, LiveKind, Shape, following, is_input, stated
from edhost._fleet.quantities import POWER, PRICE, Quantity, value_ticks
from edhost._fleet.ticks import MAX_POWER, MAX_PRICE, limits_in_ticks, power_ticks, price_ticks
from edhost._fleet.values import Fields
from edsim.offer import Offer, Segment

_LIMIT = POWER._replace(minimum=0, example="{topic: grid/import_limit, fallback: 15}")
_FIELDS = {"buy": "buy", "sell": "sell", "import": "most_import", "export": "most_export"}


@dataclass(frozen=True)
class Grid(LiveKind):
    buy: float
    sell: float
    """When it is above `buy` the cost is not convex, and the fleet chooses import or export."""
    most_import: float
    most_export: float
    live_limits: tuple[str, ...] = ()
    chooses: bool = False
    """It has a `switch`, which lets the fleet make that choice whatever else it uses."""

    EXAMPLES: ClassVar[list[str]] = ["buy: 0.3, sell: 0.06, import: 10, export: 15"]
    LIVE: ClassVar[dict[str, Quantity]] = {
        "buy": PRICE,
        "sell": PRICE,
        "import": _LIMIT,
        "export": _LIMIT,
    }

    @classmethod
    def read(cls, fields: Fields) -> "Grid":
        buy = stated(fields, "buy", PRICE)
        return cls(
            buy,
            stated(fields, "sell", PRICE, min(0, buy)),
            stated(fields, "import", _LIMIT),
            stated(fields, "export", _LIMIT, 0),
            tuple(name for name in ("import", "export") if is_input(fields, name)),
            _read_switch(fields),
        )

    def at(self, readings: Mapping[str, float]) -> "Grid":
        buy, sell, most_import, most_export = (
            readings.get(name, getattr(self, field)) for name, field in _FIELDS.items()
        )
        limits = max(0, most_import), max(0, most_export)
        return Grid(buy, sell, *limits, self.live_limits, self.chooses)

    def values(self) -> dict[str, int]:
        names = "buy", "sell", *self.live_limits
        return {name: value_ticks(getattr(self, _FIELDS[name])) for name in names}

    def shape(self) -> Shape:
        low, high = limits_in_ticks(-self.most_export, self.most_import)
        return [
            (_tariff("sell", 0), self._limit("export", low, -1)),
            (_tariff("sell", 1), 0),
            (_tariff("buy", 0), 0),
            (_tariff("buy", 1), self._limit("import", high, 1)),
        ]

    def offer(self) -> Offer:
        out = (Segment(self.most_export, self.sell, self.sell),) if self.most_export else ()
        back = (Segment(self.most_import, self.buy, self.buy),) if self.most_import else ()
        export = Offer(-self.most_export, out, -self.most_export * self.sell)
        if out and back and self.sell > self.buy:
            return Offer(0, back, other=export)
        return replace(export, segments=out + back)

    def _limit(self, name: str, ticks: int, sign: int) -> Coordinate:
        if name not in self.live_limits:
            return ticks
        return following(name, (0, 0), (MAX_POWER, sign * power_ticks(MAX_POWER)))


def _read_switch(fields: Fields) -> bool:
    if (switch := fields.get("switch")) and switch.entries("{}"):
        raise switch.error("a grid's switch, between import and export, has no settings: write {}")
    return "switch" in fields


def _tariff(name: str, ticks_above: int) -> Coordinate:
    ends = (-MAX_PRICE, MAX_PRICE)
    return following(name, *((price, price_ticks(price) + ticks_above) for price in ends))
