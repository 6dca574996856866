"""The electrical side of a site: machines, their meters, and the one bus that joins them.

Commands and time go in, and readings come out. The plant knows nothing of agents or of the
network, so it serves a simulated day and a run in real time alike. Every power is positive towards
the bus, and is constant between two of the plant's own events.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random
from typing import Any

HOUR_MS = 3_600_000
MACHINE_STATES = ("working", "stuck", "failed")
METER_STATES = ("working", "frozen", "dead")

_STEPS_PER_LAG = 3
_LAGS_TO_ARRIVE = 6  # by then a quarter of one per cent of the move is left


@dataclass(frozen=True)
class Meter:
    period_ms: int = 0
    """With 0 it reports every change, and nothing between."""
    delay_ms: int = 0
    noise: float = 0.0
    """A reading is up to so far from the truth."""
    state: str = "working"
    """A `frozen` meter repeats its last reading, and a `dead` one is silent."""


@dataclass(frozen=True)
class Machine:
    """By default it does what it is told, at once."""

    minimum: float = -math.inf
    maximum: float = math.inf
    """What it can do now. The sun is a maximum, and a load has both limits at its power."""
    delay_ms: int = 0
    lag_ms: int = 0
    """The time constant with which it then moves."""
    start_ms: int = 0
    """How long it delivers nothing when it is started from 0."""
    state: str = "working"
    """A `stuck` machine keeps to its last command, and a `failed` one delivers nothing."""
    meter: Meter | None = None
    capacity: float = 0.0
    """Of a battery, in units times hours."""
    one_way: float = 1.0
    """The share of energy that gets into a battery, and the share that gets out."""
    is_grid: bool = False
    """A grid's limits are a contract: it takes up the balance beyond them too."""


@dataclass
class _Unit:
    machine: Machine
    ordered: float = 0.0  # the last command sent
    target: float = 0.0  # the last command taken
    moving: float = 0.0  # where the lag has got to
    ready_ms: int = 0
    arrives_ms: int = 0
    is_stepping: bool = False
    is_sampling: bool = False
    epoch: int = 0  # rises to call off a time-out
    measured: float | None = None


class Plant:
    """The first of `formers` that is connected takes up the balance of the bus.

    A machine is connected unless it has failed or has no room between its limits, as a grid has
    in an outage. With none connected, the whole balance is `unmet`.
    """

    def __init__(self, formers: Sequence[str] = (), seed: int = 0) -> None:
        self.now_ms = 0
        self.formers = formers
        self.former: str | None = None
        self.load = 0.0
        """What no node stands for, losses included."""
        self.powers: dict[str, float] = {}
        """What each machine delivers."""
        self.charges: dict[str, float] = {}
        """In per cent. A battery that is not here has no end."""
        self.unmet = 0.0
        """Demand that nothing supplies or, below zero, power that nothing takes.

        The former's meter shows it all the same, as it would show an overload.
        """
        self.on_elapse: Callable[[int], None] | None = None
        """Called with the length of each stretch of constant power, before `now_ms` moves on."""
        self._units: dict[str, _Unit] = {}
        self._random = Random(f"plant {seed}")
        self._events: list[tuple[int, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = itertools.count()
        self._readings: dict[str, float] = {}
        self._rest_ms = self._changed_ms = self._lateness_ms = self._until_ms = 0
        self._is_solved = True

    def machine(self, node: str) -> Machine:
        return self._units[node].machine

    def fit(self, node: str, machine: Machine) -> None:
        """Adds a machine, or gives one new properties from now on."""
        unit = self._units.setdefault(node, _Unit(machine))
        was_stuck, unit.machine = unit.machine.state == "stuck", machine
        if meter := machine.meter:
            self._lateness_ms = max(self._lateness_ms, meter.period_ms + meter.delay_ms)
        if machine.meter and machine.meter.period_ms and not unit.is_sampling:
            unit.is_sampling = True
            self._at(
                self.now_ms + self._random.randrange(machine.meter.period_ms), self._tick, node
            )
        elif machine.meter and machine.meter.state == "working":
            unit.measured = None  # so that one which was mended reports again
        if was_stuck:
            self._move_at(self.now_ms + machine.delay_ms, self._take, unit, unit.ordered)
        self._is_solved = False

    def set_load(self, load: float) -> None:
        self.load, self._is_solved = load, False

    def set_charge(self, node: str, charge: float | None) -> None:
        if charge is None:
            self.charges.pop(node, None)
        else:
            self.charges[node] = charge
        self._is_solved = False

    def command(self, node: str, power: float) -> None:
        unit = self._units[node]
        unit.epoch += 1
        if power != unit.ordered:
            unit.ordered = power
            if unit.machine.delay_ms:
                self._move_at(self.now_ms + unit.machine.delay_ms, self._take, unit, power)
            else:
                self._take(unit, power)

    def time_out(self, node: str, power: float, after_ms: int) -> None:
        """The machine goes to `power` by itself, unless it gets a command first."""
        self._move_at(self.now_ms + after_ms, self._revert, node, power, self._units[node].epoch)

    @property
    def rest_ms(self) -> int:
        """When every machine will have done what it was told. It may lie in the past."""
        return self._rest_ms

    @property
    def shown_ms(self) -> int:
        """When, besides, every meter will have reported that."""
        return max(self._rest_ms, self._changed_ms) + self._lateness_ms

    @property
    def next_ms(self) -> float:
        """When a machine next moves or a meter next reports."""
        return self._events[0][0] if self._events else math.inf

    def limits(self, node: str) -> tuple[float, float]:
        """What a machine can do at this moment."""
        machine, charge = self._units[node].machine, self.charges.get(node)
        if machine.state == "failed":
            return 0.0, 0.0
        low, high = machine.minimum, machine.maximum
        if charge is None:
            return low, high
        return max(low, 0.0) if charge >= 100 else low, min(high, 0.0) if charge <= 0 else high

    def charge_rate(self, node: str) -> float:
        """How fast a battery's charge rises, in per cent for each millisecond."""
        machine, power = self._units[node].machine, self.powers.get(node, 0.0)
        drawn = power / machine.one_way if power > 0 else power * machine.one_way
        return -100 * drawn / HOUR_MS / machine.capacity

    def advance(self, to_ms: int) -> dict[str, float]:
        """Returns the latest reading of each meter that has reported since the last call."""
        self._until_ms = to_ms
        events = self._events
        while True:
            self._solve()
            if events and events[0][0] <= self.now_ms:
                _, _, action, arguments = heapq.heappop(events)
                action(*arguments)
            elif self.now_ms < to_ms:
                self._elapse(min(events[0][0], to_ms) if events else to_ms)
            else:
                readings, self._readings = self._readings, {}
                return readings

    def _at(self, time_ms: int, action: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self._events, (time_ms, next(self._order), action, arguments))

    def _move_at(self, time_ms: int, action: Callable[..., None], *arguments: Any) -> None:
        self._rest_ms = max(self._rest_ms, time_ms)
        self._at(time_ms, action, *arguments)

    def _revert(self, node: str, power: float, epoch: int) -> None:
        if self._units[node].epoch == epoch:
            self.command(node, power)

    def _take(self, unit: _Unit, power: float) -> None:
        machine = unit.machine
        if machine.state == "stuck" or power == unit.target:
            return
        unit.ready_ms = max(unit.ready_ms if power else 0, self.now_ms)
        if not unit.target:
            unit.ready_ms = self.now_ms + machine.start_ms
        unit.target = power
        unit.arrives_ms = unit.ready_ms + _LAGS_TO_ARRIVE * machine.lag_ms
        self._rest_ms = max(self._rest_ms, unit.arrives_ms)
        if not unit.is_stepping:
            self._step(unit)

    def _step(self, unit: _Unit) -> None:
        machine, self._is_solved = unit.machine, False
        unit.is_stepping = self.now_ms < unit.arrives_ms
        if not unit.is_stepping:
            unit.moving = unit.target
        elif self.now_ms < unit.ready_ms:
            self._at(unit.ready_ms, self._step, unit)
        else:
            low, high = machine.minimum, machine.maximum
            start, end = _clip(unit.moving, low, high), _clip(unit.target, low, high)
            unit.moving = end + (start - end) * math.exp(-1 / _STEPS_PER_LAG)
            self._at(self.now_ms + max(1, machine.lag_ms // _STEPS_PER_LAG), self._step, unit)

    def _solve(self) -> None:
        if self._is_solved:
            return
        self._is_solved, self._changed_ms = True, self.now_ms
        units = self._units
        self.powers = powers = {
            node: _clip(unit.moving, *self.limits(node)) for node, unit in units.items()
        }
        self.former = former = next(filter(self._is_connected, self.formers), None)
        self.unmet = self.load - math.fsum(powers.values())
        if former:
            machine, wanted = units[former].machine, powers[former] + self.unmet
            powers[former] = wanted if machine.is_grid else _clip(wanted, *self.limits(former))
            self.unmet = wanted - powers[former]
        for node, unit in units.items():
            meter = unit.machine.meter
            if meter and not meter.period_ms and self._flow(node) != unit.measured:
                self._sample(node, unit, meter)

    def _is_connected(self, node: str) -> bool:
        if node not in self._units:
            return False
        machine = self._units[node].machine
        return machine.state != "failed" and machine.minimum < machine.maximum

    def _flow(self, node: str) -> float:
        return self.powers[node] + (self.unmet if node == self.former else 0.0)

    def _tick(self, node: str) -> None:
        unit = self._units[node]
        meter = unit.machine.meter
        if not (meter and meter.period_ms):
            unit.is_sampling = False
            return
        self._sample(node, unit, meter)
        # Of the reports that arrive within one call of `advance`, only the last is ever read.
        periods = max(1, (self._until_ms - meter.delay_ms - self.now_ms) // meter.period_ms)
        self._at(self.now_ms + periods * meter.period_ms, self._tick, node)

    def _sample(self, node: str, unit: _Unit, meter: Meter) -> None:
        if meter.state == "dead":
            return
        if meter.state == "working" or unit.measured is None:
            noise = self._random.uniform(-meter.noise, meter.noise) if meter.noise else 0.0
            unit.measured = self._flow(node) + noise
        self._at(self.now_ms + meter.delay_ms, self._report, node, unit.measured)

    def _report(self, node: str, power: float) -> None:
        self._readings[node] = power

    def _elapse(self, to_ms: int) -> None:
        """Stops short where a battery runs full or empty."""
        rates = {node: rate for node in self.charges if (rate := self.charge_rate(node))}
        length_ms = to_ms - self.now_ms
        for node, rate in rates.items():
            left_ms = ((100 if rate > 0 else 0) - self.charges[node]) / rate
            length_ms = min(length_ms, max(1, math.ceil(left_ms)))
        if self.on_elapse:
            self.on_elapse(length_ms)
        self.now_ms += length_ms
        for node, rate in rates.items():
            before = self.charges[node]
            self.charges[node] = after = _clip(before + rate * length_ms, 0.0, 100.0)
            if before in (0, 100) or after in (0, 100):
                self._is_solved = False


def _clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value
