"""A battery, whose stored energy is worth more the less of it there is.

With that worth `w` and one-way efficiency `e`, it charges below the price `w e`, discharges above
`w / e` plus its wear, and rests between. It offers only power that it could keep up for
`horizon_s`. With no prices it serves the site's own load. A plan replaces either worth.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

from edhost._fleet.kinds.live import Coordinate, LiveKind, Shape, following, is_input
from edhost._fleet.quantities import CHARGE, Quantity, value_ticks
from edhost._fleet.ticks import MAX_POWER, MAX_PRICE, limits_in_ticks, price_ticks
from edhost._fleet.values import Fields, Value
from edsim.offer import Offer, Segment

GAP = 1e-6  # between prices that must not tie
_TOP_SELL = MAX_PRICE - 1
_LEAST_TAPER = 0.01  # per cent; steeper, and a tick of charge would be worth real power


@dataclass(frozen=True)
class Battery(LiveKind):
    """Powers are at the AC terminals. `soc`, `reserve` and `efficiency` are in per cent."""

    capacity: float
    charge: float
    discharge: float
    efficiency: float
    """Of the round trip, lost in equal shares on the way in and on the way out."""
    reserve: float
    price_empty: float | None
    price_full: float | None
    soc: float | None
    """None while it is unknown, and then the battery is idle."""
    horizon_s: float = 0
    """How long after `soc` was measured a setpoint made from it may still be in force."""
    wear: float = 0
    """The cost of each kWh that it delivers."""
    own_use: tuple[float, float] = (0.001, 0.002)
    """With no prices, its bid and its ask. The loader sets them from the fleet's prices."""
    sell: float | None = None
    """The grid's live price of export, if it bids just above that in place of `own_use`."""

    EXAMPLES: ClassVar[list[str]] = [
        "capacity: 120, charge: 25, discharge: 25, efficiency: 90%, reserve: 20%, soc: 65%"
    ]
    LIVE: ClassVar[dict[str, Quantity]] = {"soc": CHARGE}

    @classmethod
    def read(cls, fields: Fields) -> "Battery":
        has_prices = "price_empty" in fields or "price_full" in fields
        battery = cls(
            capacity=fields.number("capacity", minimum=1e-6),
            charge=fields.number("charge", minimum=0, maximum=MAX_POWER),
            discharge=fields.number("discharge", minimum=0, maximum=MAX_POWER),
            efficiency=_per_cent(fields, "efficiency", 90, 100),
            reserve=_per_cent(fields, "reserve", 0, 99),
            price_empty=fields.number("price_empty", minimum=0) if has_prices else None,
            price_full=fields.number("price_full", minimum=0) if has_prices else None,
            soc=_read_soc(fields),
            wear=fields.number("wear", 0, minimum=0, maximum=MAX_PRICE),
        )
        if battery.efficiency <= 1:
            raise fields.error("is in per cent, and must be above 1", "efficiency")
        if (battery.price_full or 0) > (battery.price_empty or 0):
            raise fields.error("must not be above price_empty", "price_full")
        if battery.prices(0)[1] > MAX_PRICE:
            raise fields.error("is too high; use a larger unit of money", "price_empty")
        if fields.number("fallback", 0):
            cause = "a battery's fallback is 0: any other would in time empty or overfill it"
            raise fields.error(cause, "fallback")
        return battery

    def at(self, readings: Mapping[str, float]) -> "Battery":
        sell = None if self.sell is None else readings.get("sell", self.sell)
        return replace(self, soc=readings.get("soc", self.soc), sell=sell)

    def values(self) -> dict[str, int]:
        return super().values() | ({} if self.sell is None else {"sell": value_ticks(self.sell)})

    @property
    def one_way(self) -> float:
        return math.sqrt(self.efficiency / 100)

    @property
    def least_worth(self) -> float:
        """Of a stored kWh, when the battery is full."""
        return self.prices(1)[0] / self.one_way

    def prices(self, fullness: float) -> tuple[float, float]:
        """Its bid and its ask, from 0 at its reserve to 1 when it is full."""
        if self.sell is not None:
            sell = min(max(0, self.sell), _TOP_SELL)  # below 0, the sun is curtailed first
            return sell + GAP, sell + 2 * GAP
        if self.price_empty is None or self.price_full is None:
            return self.own_use
        worth = fullness * self.price_full + (1 - fullness) * self.price_empty
        return worth * self.one_way, worth * (1 / self.one_way) + self.wear

    def shape(self) -> Shape:
        def price(side: int, ticks_above: int) -> Coordinate:
            if self.sell is None:
                name = "soc"
                ends = [(self.reserve, self.prices(0)[side]), (100, self.prices(1)[side])]
            else:
                name = "sell"
                ends = [(x, replace(self, sell=x).prices(0)[side]) for x in (0, _TOP_SELL)]
            return following(name, *((x, price_ticks(y) + ticks_above) for x, y in ends))

        def taper(stored_power: float) -> float:
            """The per cent of capacity that this power moves within the horizon."""
            return max(_LEAST_TAPER, 100 * stored_power * self.horizon_s / 3600 / self.capacity)

        low, high = limits_in_ticks(-self.charge, self.discharge)
        nearly_full = 100 - taper(self.charge * self.one_way)
        nearly_empty = self.reserve + taper(self.discharge / self.one_way)
        return [
            (price(0, 0), following("soc", (nearly_full, low), (100, 0))),
            (price(0, 1), 0),
            (price(1, 0), 0),
            (price(1, 1), following("soc", (self.reserve, 0), (nearly_empty, high))),
        ]

    def offer(self) -> Offer:
        if self.soc is None:
            return Offer(0, is_utility=True)
        room, usable = max(0, 100 - self.soc), max(0, self.soc - self.reserve)
        charge = self.charge * min(1, room / _LEAST_TAPER)
        discharge = self.discharge * min(1, usable / _LEAST_TAPER)
        if self.horizon_s:
            power_per_point = self.capacity / 100 / (self.horizon_s / 3600)
            charge = min(charge, room * power_per_point / self.one_way)
            discharge = min(discharge, usable * power_per_point * self.one_way)
        emptiness = min(1, room / (100 - self.reserve))
        # To the tick, or float noise would part it from a unit that it is tied with.
        bid, ask = (round(price, 9) for price in self.prices(1 - emptiness))
        segments = Segment(charge, bid, bid), Segment(discharge, ask, ask)
        # No money changes hands, so this is welfare and not cost.
        return Offer(-charge, tuple(s for s in segments if s.width), -charge * bid, is_utility=True)


def _per_cent(fields: Fields, key: str, default: float | None, maximum: float) -> float:
    """A number that would also make sense as a fraction needs its per cent sign."""
    written = fields.get(key)
    if written and isinstance(written.data, str) and written.data.endswith("%"):
        bare = Value(written.data[:-1], written.source, written.line, written.name)
        return bare.number(0, maximum)
    value = fields.number(key, default, minimum=0, maximum=maximum)
    if 0 < value * 100 <= maximum:
        advice = f"did you mean {value * 100:g}? If not, write {value:g}%"
        raise fields.error(f"is in per cent; {advice}", key)
    return value


def _read_soc(fields: Fields) -> float | None:
    if not is_input(fields, "soc"):
        if "output" in fields:
            raise fields.error("a battery with an output needs its soc from an input", "soc")
        return _per_cent(fields, "soc", None, 100)
    source = fields.require("soc").fields()
    if "fallback" in source:
        raise source.error("no guess at the charge is safe; without one it stays idle", "fallback")
    return None
