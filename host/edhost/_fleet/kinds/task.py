"""A car, a pump or a boiler: an amount of energy to take between two times of each day.

Its curve here is that of a task which has energy left and no plan: it runs at once, at any price
up to its `worth`. `edagent.device.task` decides when it does otherwise.
"""

import re
from dataclasses import dataclass
from typing import ClassVar

from edhost._fleet.kinds.live import is_input
from edhost._fleet.kinds.unit import Switch, Unit, read_max
from edhost._fleet.quantities import Quantity, value_ticks
from edhost._fleet.ticks import MAX_POWER, MAX_PRICE, curve_through
from edhost._fleet.values import Fields
from edsim.offer import Offer, Segment

_DAY_S = 86_400
_TIME = re.compile(r"([01]?[0-9]|2[0-4]):([0-5][0-9])")
_ENERGY = Quantity("energy", 0, MAX_POWER, "{topic: car/remaining, scale: 0.001, max_age: 600}")
_YES_OR_NO = Quantity("yes or no", 0, 1, "{topic: charger/plugged, retained: true}")
# Contactors and cars' chargers do not like to follow every cloud.
_GENTLE = Switch(min_on_ms=120_000, min_off_ms=120_000)
_IN_HAND_S = 120


@dataclass(frozen=True)
class Task(Unit):
    """`minimum` and `maximum` are demands, so they are positive. Times are on the fleet's clock."""

    minimum: float
    maximum: float
    energy: float
    from_s: int
    span_s: int
    worth: float = 10.0
    """The most that it pays. Unless it is stated, it follows from the fleet's prices."""
    is_worth_stated: bool = False
    inputs: tuple[tuple[str, float], ...] = ()
    """Which of `remaining` and `plugged` are live, each with its fallback."""
    later: float = 0.0
    """What it expects to pay beyond a plan's horizon."""

    EXAMPLES: ClassVar[list[str]] = ['min: 4.1, max: 11, energy: 28, from: "18:00", by: "07:00"']
    LIVE: ClassVar[dict[str, Quantity]] = Unit.LIVE | {"remaining": _ENERGY, "plugged": _YES_OR_NO}

    @classmethod
    def read(cls, fields: Fields) -> "Task":
        minimum = fields.number("min", 0, minimum=0)
        maximum = read_max(fields, None, 0, 0)
        if maximum <= 0:
            advice = "; give its input a `max`" if is_input(fields, "max") else ""
            raise fields.error(f"must be above 0{advice}", "max")
        if minimum > maximum:
            raise fields.error(f"min ({minimum:.15g}) is above max ({maximum:.15g})", "min")
        energy = fields.number("energy", minimum=1e-6, maximum=MAX_POWER)
        from_s = _time_s(fields, "from") % _DAY_S
        span_s = (_time_s(fields, "by") - from_s - 1) % _DAY_S + 1
        if energy > (most := maximum * span_s / 3600) * (1 + 1e-9):
            cause = f"can never be reached: {span_s / 3600:g} h at {maximum:.15g} give {most:.6g}"
            raise fields.error(cause, "energy")
        return cls(
            minimum,
            maximum,
            energy,
            from_s,
            span_s,
            fields.number("worth", cls.worth, minimum=1e-6, maximum=MAX_PRICE),
            "worth" in fields,
            _read_inputs(fields, energy),
            switch=_GENTLE if minimum else None,
        )

    @property
    def spare_s(self) -> int:
        """How early it aims to finish: by enough to wait out a stop, and to start again."""
        switch = self.switch or Switch()
        return _IN_HAND_S + (switch.min_off_ms + switch.start_ms) // 1000

    def values(self) -> dict[str, int]:
        return super().values() | {name: value_ticks(value) for name, value in self.inputs}

    def rated_curve(self) -> list[tuple[int, int]]:
        return curve_through([(self.worth, -self.maximum), (self.worth, -self.minimum)])

    def rated_offer(self) -> Offer:
        width = self.maximum - self.minimum
        segments = (Segment(width, self.worth, self.worth),) if width else ()
        return Offer(-self.maximum, segments, -self.maximum * self.worth, is_utility=True)


def _time_s(fields: Fields, key: str) -> int:
    match = _TIME.fullmatch(fields.text(key, "00:00").strip())
    if not match or (seconds := 3600 * int(match[1]) + 60 * int(match[2])) > _DAY_S:
        raise fields.error('expected a time of day from "00:00" to "24:00"', key)
    return seconds


def _read_inputs(fields: Fields, energy: float) -> tuple[tuple[str, float], ...]:
    inputs = []
    for name, usual in ("remaining", energy), ("plugged", 1):
        if name in fields:
            example = Task.LIVE[name].example
            if not is_input(fields, name):
                raise fields.error(f"expected an input, such as {example}", name)
            source = fields.require(name).fields(example)
            if name == "remaining" and "fallback" in source:
                raise source.error("has none: with no reading, a task counts", "fallback")
            inputs.append((name, source.number("fallback", usual, minimum=0, maximum=usual)))
    return tuple(inputs)
