"""Where one node meets the plant: its true values, its machine, and the inputs that show them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from edagent.core.curve import POWER_TICKS
from edagent.device.shape import VALUE_TICKS
from edsim.member import Member
from edsim.network import Config, Station
from edsim.plant import Machine, Meter
from edsim.sensor import Foresight, Sensor


@dataclass(frozen=True)
class Quirks:
    """How a machine and its meter differ from the ideal. Only what is named changes."""

    machine: Mapping[str, Any] = field(default_factory=dict)
    """Fields of `Machine`. Its limits hold together with those of the node's kind."""
    meter: Mapping[str, Any] = field(default_factory=dict)

    def __or__(self, later: "Quirks") -> "Quirks":
        return Quirks({**self.machine, **later.machine}, {**self.meter, **later.meter})


class Seat:
    """Outlives the boots of its node."""

    def __init__(self, member: Member) -> None:
        self.member = member
        self.quirks = Quirks()
        self.given: dict[str, float] = {}
        """Live values that stand in for the fleet file's: a profile's, and the charge."""
        self.scheduled: dict[str, float] = {}
        self.offer = member.economics(member.values)
        self.sensors: dict[str, Sensor] = {}
        self.command: float | None = None
        """None while its node is dead."""
        self._costed: object = None
        self._cost = 0.0

    @property
    def values(self) -> dict[str, float]:
        return {**self.member.values, **self.scheduled, **self.given}

    @property
    def is_switched(self) -> bool:
        return self.member.switch is not None

    def true_values(self) -> dict[str, float]:
        """The values, with a grid's limits and the sun cut down to what the machine can do."""
        values, own = self.values, Machine(**self.quirks.machine)
        most, least = (0, 0) if own.state == "failed" else (own.maximum, own.minimum)
        caps = {"import": most, "export": -least, "available": most}
        return {name: min(value, caps.get(name, value)) for name, value in values.items()}

    def cost(self, power: float) -> float:
        """Money for each hour at `power`."""
        terms = power, self.command is None, self.offer
        if terms != self._costed:
            self._costed, self._cost = terms, self._find_cost(power)
        return self._cost

    def _find_cost(self, power: float) -> float:
        """Beyond the offer's limits its outer prices carry on."""
        offer, store = self.offer.side(power), self.member.store
        if offer.is_utility or (self.command is None and not power):
            return store.wear * max(power, 0) if store else 0.0
        beyond = power - offer.limit(power)
        if not (beyond and offer.segments):
            return offer.cost(power)
        price = offer.segments[-1].end_price if beyond > 0 else offer.segments[0].start_price
        return offer.cost(power) + beyond * price

    def wire(self, foresee: Callable[[str, str], Foresight | None]) -> Config:
        """The node's config with new sensors for inputs. A schedule is left to the node."""
        member, self.scheduled = self.member, {}
        self.sensors = {
            name: Sensor(spec, foresee(member.id, name))
            for name, spec in member.inputs.items()
            if "schedule" not in spec
        }
        if not member.devices:
            return member.config
        given = {name: {"given": sensor} for name, sensor in self.sensors.items()}
        devices = {key: part for key, part in member.devices.items() if key != "output"}
        return member.config | {"devices": devices | {"inputs": {**member.inputs, **given}}}

    def refresh(self) -> None:
        """Brings the offer and the sensors up to date with the values."""
        values = self.values
        self.offer = self.member.economics(values)
        for name, sensor in self.sensors.items():
            if name in values:
                sensor.give(values[name])
        if sensor_of_meter := self.sensors.get("meter"):
            meter = Meter(**self.quirks.meter)
            is_dead = meter.state == "dead"
            sensor_of_meter.is_continuous = not (meter.period_ms or is_dead)
            sensor_of_meter.can_lapse = (
                is_dead or meter.period_ms >= sensor_of_meter.config["max_age_ms"]
            )

    def follow_schedules(self, station: Station) -> bool:
        """Takes the values that the node has read off its schedules. True if they are news."""
        inputs = station.node.device.inputs if station.node and station.node.device else {}
        before, self.scheduled = (
            self.scheduled,
            {
                name: source.value / VALUE_TICKS
                for name, source in inputs.items()
                if name not in self.sensors and source.value is not None
            },
        )
        return self.scheduled != before

    def machine(self) -> Machine:
        member, store, own = self.member, self.member.store, self.quirks.machine
        sides = self.offer.sides
        low, high = min(side.minimum for side in sides), max(side.maximum for side in sides)
        machine = Machine(is_grid=member.is_grid, **own)
        if store:
            low, high = -store.charge, store.discharge
            machine = replace(machine, capacity=store.capacity, one_way=store.one_way)
        low, high = (min(max(limit, machine.minimum), machine.maximum) for limit in (low, high))
        meter = Meter(**self.quirks.meter) if "meter" in member.inputs else None
        return replace(machine, minimum=low, maximum=high, meter=meter)

    def parting_power(self) -> float:
        """What its machine goes to when the commands stop."""
        fallback: int = self.member.config["fallback"]
        return fallback / POWER_TICKS

    def time_to_limit_ms(self, charge: float, rate: float) -> float:
        """Until a battery whose charge rises at `rate` is full or at its reserve."""
        assert self.member.store
        limit = 100 if rate > 0 else self.member.store.reserve
        left_ms = (limit - charge) / rate if rate else math.inf
        return max(left_ms, 0)
