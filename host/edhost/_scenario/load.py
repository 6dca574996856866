"""The scenario file."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from edhost._errors import InputError
from edhost._fleet.data import as_document
from edhost._fleet.document import load_document, parse_document
from edhost._fleet.model import Fleet
from edhost._fleet.values import Fields, Value
from edhost._scenario.events import Event, EventReader
from edhost._scenario.plant import PlantChange, has_meter, read_plant
from edhost._scenario.profile import MAX_ROWS, UNMEASURED, Profile, read_profile
from edhost._scenario.times import Clock, read_length

MAX_STEPS = MAX_ROWS
MAX_EVENTS = 10_000
FORECASTS = ("learned", "perfect")
_SHORTEST_STEP_MS = 1000  # a fleet needs time to answer one step before the next


@dataclass(frozen=True)
class Scenario:
    path: Path
    fleet: Fleet
    """As it is at the start."""
    absent: frozenset[str]
    events: list[Event]
    """In the order in which they happen."""
    profile: Profile | None
    step_ms: int | None
    """The longest step. None if the profile's rows alone make the steps."""
    end_ms: int | None
    """None if the run ends when the fleet has settled after the last event."""
    plant: PlantChange | None = None
    forecast: str = "learned"

    @property
    def clock(self) -> Clock:
        return _clock(self.fleet, self.profile)

    @property
    def inputs(self) -> list[Path]:
        return [self.path, *(self.profile.paths if self.profile else ())]

    @property
    def has_bus(self) -> bool:
        """Whether the grid, or the unit that forms the island, takes up the balance."""
        if self.plant or any(event.is_of_plant for event in self.events):
            return True
        if self.profile and UNMEASURED in self.profile.values:
            return True
        return any(map(has_meter, self.fleet.nodes.values()))


def load_scenario(source: str | PathLike[str] | Mapping[str, Any], fleet: Fleet) -> Scenario:
    """Read a scenario and check it against a fleet. Raises InputError with file, line and cause."""
    if isinstance(source, Mapping):
        return _read(as_document(source, "<scenario>"), Path("<scenario>"), fleet)
    path = Path(source)
    if path.suffix.lower() in (".csv", ".tsv"):
        advice = f"name a YAML file that has the line `profile: {path.name}`"
        raise InputError(f"{path}: a table is not a scenario by itself; {advice}")
    return _read(load_document(path), path, fleet)


def parse_scenario(text: str, fleet: Fleet) -> Scenario:
    return _read(parse_document(text, "<scenario>"), Path("<scenario>"), fleet)


def _read(document: Value, path: Path, fleet: Fleet) -> Scenario:
    """The names of a profile's files count from the folder of `path`."""
    fields = document.fields()
    fields.check_version()
    listed, table = fields.get("events"), fields.get("profile")
    step, duration = fields.get("step"), fields.get("duration")
    machines, forecast = fields.get("plant"), fields.choice("forecast", FORECASTS, "learned")
    if "nodes" in fields.value.entries():
        raise fields.error("this is a fleet file, which goes after -f, and not a scenario", "nodes")
    fields.finish()
    items = listed.items() if listed else []
    if not (items or table or duration):
        raise fields.error("a scenario needs `events`, a `profile` or a `duration`")
    if len(items) > MAX_EVENTS:
        raise fields.error(f"more than the limit of {MAX_EVENTS:,} events", "events")

    fleet.offers()  # refuses private nodes whose owners' files are not given
    profile = read_profile(table, path.parent, fleet) if table else None
    plant = read_plant(machines, fleet) if machines else None
    if plant and plant.load is not None and profile and UNMEASURED in profile.values:
        raise fields.error(f"the profile gives {UNMEASURED}; leave out `load`", "plant")
    reader = EventReader(fleet)
    events = reader.read(items, _clock(fleet, profile))
    reader.refuse_changes_to(profile.values if profile else ())
    step_ms = read_length(step) if step else None if profile else _default_step_ms(fleet)
    end_ms = read_length(duration) if duration else profile.end_ms if profile else None
    absent = frozenset(reader.absent)
    scenario = Scenario(path, fleet, absent, events, profile, step_ms, end_ms, plant, forecast)
    _check_times(scenario, fields)
    return scenario


def _clock(fleet: Fleet, profile: Profile | None) -> Clock:
    return profile.clock if profile else Clock.undated(fleet.timezone)


def _default_step_ms(fleet: Fleet) -> int:
    return max(fleet.timing.period_ms, _SHORTEST_STEP_MS)


def _check_times(scenario: Scenario, fields: Fields) -> None:
    profile, step_ms, end_ms = scenario.profile, scenario.step_ms, scenario.end_ms
    if profile and end_ms and end_ms > profile.end_ms:
        cause = f"is longer than the profile, which lasts {profile.end_ms / 1000:.12g} s"
        raise fields.error(cause, "duration")
    for event in scenario.events:
        if end_ms and event.time_ms >= end_ms:
            end = f"{end_ms / 1000:.12g} s ({scenario.clock.label(end_ms)})"
            raise event.place.error(f"is not before the scenario's end, at {end}")
    if step_ms:
        if step_ms < _SHORTEST_STEP_MS:
            raise fields.error("must be at least 1 s", "step")
        if (end_ms or scenario.events[-1].time_ms) > MAX_STEPS * step_ms:
            cause = f"steps of {step_ms / 1000:g} s pass the limit of {MAX_STEPS:,}"
            raise fields.error(f"{cause}; give a longer `step`, such as 5min", "step")
