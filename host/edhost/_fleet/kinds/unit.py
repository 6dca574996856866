"""What generators and consumers share: a `max` that may be live, a `switch` and a `ramp`."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from edagent.core.curve import POWER_TICKS, PRICE_TICKS, Curve
from edagent.device.limit import within_max
from edagent.device.shape import narrow
from edhost._fleet.kinds.live import LiveKind, Shape, is_input, stated
from edhost._fleet.lengths import length_ms
from edhost._fleet.quantities import POWER, Quantity, value_ticks
from edhost._fleet.ticks import MAX_POWER, power_ticks
from edhost._fleet.values import LARGEST_NUMBER, Fields, Value
from edsim.offer import Offer

_HOUR_MS = 3_600_000


@dataclass(frozen=True)
class Switch:
    start_cost: float = 0.0
    start_ms: int = 0
    min_on_ms: int = 0
    min_off_ms: int = 0

    @classmethod
    def read(cls, value: Value) -> "Switch":
        if value.is_null:
            return cls()
        fields = value.fields("{start_cost: 1, start_time: 20s, min_on: 20min, min_off: 10min}")
        switch = cls(
            fields.number("start_cost", 0, minimum=0),
            *(length_ms(fields, key, 0) for key in ("start_time", "min_on", "min_off")),
        )
        fields.finish()
        return switch

    @property
    def hurdle(self) -> float:
        """What a run must save an hour to be worth its start: that is spread over an hour."""
        return self.start_cost * _HOUR_MS / max(self.min_on_ms, _HOUR_MS)

    def spec(self, running: Offer) -> dict[str, Any]:
        """For the node's config. `running` is what the unit offers while it is on."""
        per_hour = PRICE_TICKS * POWER_TICKS
        optional = {
            "consumes": running.is_utility,
            "start": round(self.hurdle * per_hour),
            "start_ms": self.start_ms,
            "min_on_ms": self.min_on_ms,
            "min_off_ms": self.min_off_ms,
        }
        premium = round(running.cost(running.limit(0)) * per_hour)
        return {"premium": premium} | {key: value for key, value in optional.items() if value}


@dataclass(frozen=True, kw_only=True)
class Unit(LiveKind):
    """A subclass gives the curve and the offer of the unit running, at its full rating."""

    cap: float | None = None
    """A live `max`. Below the unit's minimum it takes the unit out."""
    switch: Switch | None = None
    first_period: tuple[float, float] | None = None
    """With a ramp, where the unit starts and how far it gets before the second dispatch."""

    LIVE: ClassVar[dict[str, Quantity]] = {"max": POWER}

    @abstractmethod
    def rated_curve(self) -> list[tuple[int, int]]: ...

    @abstractmethod
    def rated_offer(self) -> Offer: ...

    def at(self, readings: Mapping[str, float]) -> "Unit":
        return replace(self, cap=readings.get("max", self.cap), first_period=None)

    def shape(self) -> Shape:
        return list(self.rated_curve())

    def values(self) -> dict[str, int]:
        return {} if self.cap is None else {"max": value_ticks(self.cap)}

    def switch_spec(self) -> dict[str, Any] | None:
        return self.switch.spec(self.rated_offer()) if self.switch else None

    def curve(self) -> list[tuple[int, int]]:
        if self.cap is None and self.first_period is None:
            return self.rated_curve()
        curve = Curve(self.rated_curve())
        if self.cap is not None:
            curve = within_max(curve, value_ticks(self.cap))
        if self.first_period:
            centre, reach = map(power_ticks, self.first_period)
            curve = narrow(curve, centre - reach, centre + reach)
        return list(curve.points)

    def offer(self) -> Offer:
        offer = self.rated_offer()
        if self.cap is not None:
            if self.cap <= 0 or self.cap < abs(offer.limit(0)):
                return Offer(0, is_utility=offer.is_utility)
            offer = offer.within(-self.cap, self.cap)
        if self.first_period:
            centre, reach = self.first_period
            offer = offer.within(centre - reach, centre + reach)
        if self.switch:
            off = Offer(0, is_utility=offer.is_utility)
            offer = replace(offer, other=off, hurdle=self.switch.hurdle)
        return offer


def read_max(
    fields: Fields, default: float | None, unbounded: float, minimum: float = -LARGEST_NUMBER
) -> float:
    """A unit's rating: its `max`, or if that is an input, the highest reading that it believes."""
    if not is_input(fields, "max"):
        return fields.number("max", default, minimum=minimum)
    return fields.require("max").fields().number("max", unbounded, minimum=0, maximum=MAX_POWER)


def with_options(unit: Unit, fields: Fields) -> Unit:
    """The unit with the live `max` and the `switch` that `fields` gives it, if any."""
    if is_input(fields, "max"):
        unit = replace(unit, cap=stated(fields, "max", POWER))
    if "switch" in fields:
        unit = replace(unit, switch=Switch.read(fields.require("switch")))
    if unit.cap is not None or unit.switch:
        offer = unit.rated_offer()
        if offer.minimum < 0 and not offer.is_utility:
            raise fields.error("must be 0 or more in a unit with a `switch` or a live `max`", "min")
    return unit
