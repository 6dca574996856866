"""Plays timed events and a profile to whole nodes and their plant, with the referee watching."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count, pairwise

from edsim.checkers import Violation, recovery_bound_ms
from edsim.faults import Weather
from edsim.inspector import Inspector
from edsim.log import Log, Span
from edsim.pace import Pace
from edsim.sensor import Foresight
from edsim.survey import Surveyor
from edsim.world import UNMEASURED, Setting, World

Action = Callable[[World], None]

_MEMORY_TIMEOUTS = 10  # for so long a link remembers that it was lost, and probation follows
_PATIENCE_BOUNDS = 3  # the bound on recovery assumes that no frame is lost, and here some may be


@dataclass(frozen=True)
class Cue:
    time_ms: int
    words: str
    action: Action
    is_of_plant: bool = False
    """If so it cannot upset a link."""


@dataclass(frozen=True, kw_only=True)
class Script:
    timing: Mapping[str, int]
    order: Sequence[str]
    """Every node that will run, as results list them."""
    formers: Sequence[str]
    opening: Action
    """Sets up the plant and boots the nodes."""
    cues: Sequence[Cue] = ()
    """In the order of their times."""
    rows_ms: Sequence[int] = (0,)
    rows_end_ms: int = 0
    values: Mapping[Setting, Sequence[float]] = field(default_factory=dict)
    """One for each of `rows_ms`, which holds until the next."""
    foreseen: Collection[Setting] = ()
    """The values that nodes may read ahead. The formers' meters show the unmeasured load."""
    step_ms: int | None = None
    end_ms: int | None = None
    """None if the run ends when the fleet has settled after the last cue."""
    start_utc_s: int = 0
    watch_from_ms: float = math.inf
    """From then on no meter's report is skipped, however still the plant is."""


class _NeverSettles(Exception):
    pass


class Player:
    """The same script, seed and loss give the same run."""

    def __init__(self, script: Script, seed: int = 0, loss: float = 0.0) -> None:
        self.world = world = World(seed, formers=script.formers)
        world.network.weather = Weather(loss)
        world.network.start_utc_s = script.start_utc_s
        world.foresee = self._foresee
        Inspector(world)
        self._surveyor = Surveyor(world)
        self.survey = self._surveyor.survey()
        self.log = Log(world, self.survey)
        self.violation: Violation | None = None
        self.gave_up = False
        """Whether the run was stopped because the fleet did not settle."""
        self._script = script
        self._pace = Pace(world, script.timing, script.watch_from_ms)
        self._cues = deque(script.cues)
        self._memory_ms = _MEMORY_TIMEOUTS * script.timing["timeout_ms"]
        self._quiet_ms = 0 if script.formers else self._memory_ms  # no skip before then
        self._bound_ms = recovery_bound_ms(script.timing)
        self._cue_ms = self._calm_ms = 0  # when the last cue came, and the fleet was last calm
        self._surveyed: object = None
        self._is_settled = False

    def play(self, on_progress: Callable[[int], None] | None = None) -> None:
        """`on_progress` hears the time in milliseconds."""
        try:
            for start_ms, end_ms in pairwise(self._step_times()):
                self._step(start_ms, end_ms)
                if on_progress:
                    on_progress(end_ms)
                if self._is_over():
                    break
        except Violation as violation:
            self.violation = violation
        except _NeverSettles:
            self.gave_up = True
        self.log.close()

    def _step_times(self) -> Iterator[int]:
        """When each step starts, and last the end, if the script has one."""
        step_ms, end_ms = self._script.step_ms, self._script.end_ms
        if end_ms is None:
            assert step_ms
            yield from count(0, step_ms)
            return
        rows_ms = [time_ms for time_ms in self._script.rows_ms if time_ms < end_ms]
        for row_ms, next_ms in pairwise([*rows_ms, end_ms]):
            yield from range(row_ms, next_ms, step_ms or end_ms)
        yield end_ms

    def _is_over(self) -> bool:
        if self._script.end_ms or self._cues:
            return False
        # A site that hunts, or has lost its meter, is never optimal.
        bounds = 1 if self.survey.is_optimal and not self.survey.holding_on else _PATIENCE_BOUNDS
        is_done = bounds == 1 or self._is_settled
        return is_done and self.world.now_ms >= self._cue_ms + bounds * self._bound_ms

    def _step(self, start_ms: int, end_ms: int) -> None:
        script, world = self._script, self.world
        row = bisect_right(script.rows_ms, start_ms) - 1
        readings = {setting: values[row] for setting, values in script.values.items()}
        world.set_values(readings)
        self._pace.read_charges()
        if start_ms == 0:
            script.opening(world)
            self._surveyor = Surveyor(world, script.order)
        while world.now_ms < end_ms:
            span_ms, cues = world.now_ms, self._fire_cues()
            charges = dict(world.plant.charges)
            try:
                self._run_to(min(end_ms, self._cues[0].time_ms) if self._cues else end_ms)
            except Violation:
                world.plant.advance(world.plant.now_ms)  # it may have come in mid-exchange
                raise
            finally:
                self.survey = survey = self._surveyor.audit(self._pace.is_still())
                cost, delivered = math.fsum(self.log.cost_rates().values()), world.delivered()
                self._surveyed = None
                self.log.note_span(Span(span_ms, cues, readings, charges, survey, cost, delivered))

    def _fire_cues(self) -> list[str]:
        world, fired = self.world, []
        while self._cues and self._cues[0].time_ms == world.now_ms:
            cue = self._cues.popleft()
            world.exchange()
            cue.action(world)
            fired.append(cue.words)
            if not cue.is_of_plant:
                self._quiet_ms = world.now_ms + self._memory_ms
        if fired:
            self._surveyor, self._surveyed = Surveyor(world, self._script.order), None
            self._cue_ms = self._calm_ms = world.now_ms
            self.log.note_events(fired)
        return fired

    def _run_to(self, end_ms: int) -> None:
        """A skip to the end leaves the nodes to notice it together with the next readings."""
        world = self.world
        while world.now_ms < end_ms:
            world.exchange()
            self._look()
            is_quiet = self._is_settled and world.now_ms >= self._quiet_ms
            self._pace.advance(end_ms - world.now_ms, may_skip=is_quiet)
            if self._is_settled:
                self._calm_ms = world.now_ms
        self._look()

    def _look(self) -> None:
        """Surveys the fleet, if anything has happened since it was last surveyed."""
        world = self.world
        revisions = sum(station.agent.revision for station in world.network.stations.values())
        if (world.changes, revisions) != self._surveyed:
            self._surveyed = world.changes, revisions
            self.survey = self._surveyor.survey()
            self._is_settled = not self._surveyor.trouble(self.survey)
        self.log.note_survey(self.survey, self._is_final)
        if self.survey.is_optimal or self._is_settled:
            self._calm_ms = world.now_ms
        elif world.now_ms - self._calm_ms >= _PATIENCE_BOUNDS * self._bound_ms:
            raise _NeverSettles

    def _is_final(self) -> bool:
        """Whether an optimal survey is the last word. At a site, or on a bus, it may be early."""
        world = self.world
        is_early = world.plant.formers or any(seat.member.site for seat in world.seats.values())
        return not is_early or self._pace.is_still()

    def _foresee(self, node: str, name: str) -> Foresight | None:
        is_balance = name == "meter" and node in self._script.formers[:1]
        setting = UNMEASURED if is_balance else (node, name)
        return partial(self._ahead, setting) if setting in self._script.foreseen else None

    def _ahead(self, setting: Setting, utc_s: int) -> float | None:
        script = self._script
        time_ms = 1000 * (utc_s - script.start_utc_s)
        if setting not in script.values:
            return self.world.plant.load
        if time_ms >= script.rows_end_ms:
            return None
        return script.values[setting][max(0, bisect_right(script.rows_ms, time_ms) - 1)]
