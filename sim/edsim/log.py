"""What is kept of a scenario as it runs: its timeline, its rows and its totals."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple

from edsim.plant import HOUR_MS
from edsim.reference import TOLERANCE
from edsim.seat import Seat
from edsim.survey import Survey
from edsim.timeline import Timeline
from edsim.world import Setting, World


@dataclass
class Recovery:
    """An event, and how the fleet took it before the next one or the end."""

    time_s: float
    event: str
    optimum_after_s: float | None = None
    """When every group first held its optimum. None if that never came, or there was no group."""
    fallback_after_s: float | None = None
    """When the nodes that were cut off had all gone to their fallback. None if none had to."""


@dataclass(frozen=True)
class Span:
    """The time from a step or an event to the next of either."""

    time_ms: int
    events: list[str]
    readings: dict[Setting, float]
    charges: dict[str, float]
    """At its start."""
    survey: Survey
    """At its end, as are the rest."""
    cost: float
    """Of generation, per hour."""
    delivered: dict[str, float]


class _Sample(NamedTuple):
    time_ms: int
    charges: dict[str, float]
    price: float | None
    setpoints: dict[str, float]
    delivered: dict[str, float]
    values: dict[str, dict[str, float]]
    load: float


class _Rates(NamedTuple):
    powers: dict[str, float]
    costs: dict[str, float]
    imbalances: list[float]
    breach: float


class Log:
    """Energy and money follow what the plant delivers, whatever the nodes were told."""

    def __init__(self, world: World, survey: Survey) -> None:
        self.spans: list[Span] = []
        self.recoveries: list[Recovery] = []
        self.energy: defaultdict[str, float] = defaultdict(float)
        """What each machine has injected, in units times hours."""
        self.costs: defaultdict[str, float] = defaultdict(float)
        self.starts: Counter[str] = Counter()
        self.unserved = self.excess = self.breach = 0.0
        self.problems: defaultdict[str, dict[str, str]] = defaultdict(dict)
        """What each node has complained of at the end of any span."""
        self._world = world
        self._survey = survey
        self._samples: list[_Sample] = []
        self._values: dict[str, dict[str, float]] = {}
        self._valued = -1
        self._state: object = None
        self._rates = _Rates({}, {}, [], 0.0)
        self._unbooked_ms = 0
        self._open: list[Recovery] = []
        self._awaits_fallback = False
        world.plant.on_elapse = self._elapse
        world.on_command.append(self._note_command)

    def note_events(self, events: list[str]) -> None:
        self._open = [Recovery(self._world.now_ms / 1000, words) for words in events]
        self._awaits_fallback = False
        self.recoveries += self._open

    def note_survey(self, survey: Survey, is_still: Callable[[], bool]) -> None:
        """A site has recovered only once it `is_still`."""
        self._survey = survey
        self._awaits_fallback |= bool(survey.holding_on)
        for recovery in self._open:
            after_s = round(self._world.now_ms / 1000 - recovery.time_s, 3)
            is_optimal = bool(survey.groups) and survey.is_optimal
            if recovery.optimum_after_s is None and is_optimal and is_still():
                recovery.optimum_after_s = after_s
            has_fallen_back = self._awaits_fallback and not survey.holding_on
            if recovery.fallback_after_s is None and has_fallen_back:
                recovery.fallback_after_s = after_s

    def note_span(self, span: Span) -> None:
        self.spans.append(span)
        for node, station in self._world.network.stations.items():
            if station.node and (problems := station.node.problems()):
                self.problems[node] |= problems

    def cost_rates(self) -> dict[str, float]:
        """What each machine costs an hour now."""
        seats, powers = self._world.seats, self._world.plant.powers
        return {node: seats[node].cost(power) for node, power in powers.items()}

    def statuses(self) -> dict[str, int]:
        """How many spans ended in each status."""
        return dict(Counter(span.survey.status for span in self.spans).most_common())

    def timeline(self, nodes: list[str], driven: Collection[Setting], start_s: float) -> Timeline:
        """Its inputs are those that are `driven`, and any other that has changed."""
        samples = self._samples
        batteries = {node for sample in samples for node in sample.charges}
        inputs: defaultdict[str, dict[str, list[float | None]]] = defaultdict(dict)
        for node, values in self._values.items():
            for name in (name for name in values if name != "soc"):
                series = [sample.values.get(node, {}).get(name) for sample in samples]
                if (node, name) in driven or len(set(series) - {None}) > 1:
                    inputs[node][name] = series
        loads: list[float | None] = [sample.load for sample in samples]
        switched = [node for node, seat in self._world.seats.items() if seat.is_switched]
        return Timeline(
            times_s=[sample.time_ms / 1000 for sample in samples],
            prices=[sample.price for sample in samples],
            setpoints={node: [s.setpoints.get(node) for s in samples] for node in nodes},
            charges={n: [s.charges.get(n) for s in samples] for n in nodes if n in batteries},
            events=[(recovery.time_s, recovery.event) for recovery in self.recoveries],
            delivered={node: [s.delivered.get(node) for s in samples] for node in nodes},
            inputs=dict(inputs),
            unmeasured=loads if any(loads) else [],
            costs={node: self.costs[node] for node in nodes},
            starts={node: self.starts[node] for node in switched},
            start_s=start_s,
        )

    def _note_command(self, seat: Seat, command: float | None) -> None:
        node = seat.member.id
        if seat.is_switched and command and not seat.command:
            self.starts[node] += 1
            self.costs[node] += seat.member.start_cost

    def close(self) -> None:
        """Brings the totals up to date, and ends the timeline."""
        self._add_up()
        self._samples.append(self._sample())

    def _elapse(self, length_ms: int) -> None:
        """Most stretches differ from the last only by a meter's report."""
        world, plant = self._world, self._world.plant
        state = plant.powers, self._survey, world.changes
        if state != self._state:
            self._add_up()
            self._state = state
            beyond = 0.0
            if plant.former:
                machine, power = plant.machine(plant.former), plant.powers[plant.former]
                beyond = max(0.0, power - machine.maximum, machine.minimum - power)
            self._rates = _Rates(plant.powers, self.cost_rates(), self._imbalances(), beyond)
            sample = self._sample()
            if not self._samples or sample[2:] != self._samples[-1][2:]:
                self._samples.append(sample)
        self._unbooked_ms += length_ms

    def _add_up(self) -> None:
        rates, hours, self._unbooked_ms = self._rates, self._unbooked_ms / HOUR_MS, 0
        for node, power in rates.powers.items():
            self.energy[node] += power * hours
            self.costs[node] += rates.costs[node] * hours
        for imbalance in rates.imbalances:
            self.unserved += hours * max(0.0, -imbalance)
            self.excess += hours * max(0.0, imbalance)
        self.breach += hours * rates.breach

    def _imbalances(self) -> list[float]:
        """With nothing to take up the balance, each group answers for its own."""
        plant, survey = self._world.plant, self._survey
        if plant.formers:
            return [-plant.unmet]
        parts = [group.nodes for group in survey.groups] + [survey.cut_off]
        *sums, stranded = (math.fsum(plant.powers[node] for node in part) for part in parts)
        return [*sums, stranded if abs(stranded) > TOLERANCE else 0.0]

    def _sample(self) -> _Sample:
        world, plant, survey = self._world, self._world.plant, self._survey
        if self._valued != world.changes:
            self._valued = world.changes
            self._values = {node: seat.true_values() for node, seat in world.seats.items()}
        moment = plant.now_ms, dict(plant.charges)
        return _Sample(
            *moment, survey.price, survey.setpoints, world.delivered(), self._values, plant.load
        )
