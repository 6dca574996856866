"""The simulator's campaign, on fleets that are read as any fleet file is."""

from collections.abc import Iterator

from edhost._fleet.load import parse_fleet
from edhost._fleet.secrets import throwaway
from edhost._members import make_members
from edhost._scenario.load import parse_scenario
from edhost._scenario.play import make_script
from edsim.campaign import series
from edsim.campaign.report import Reader, Report
from edsim.member import Member
from edsim.play import Script


def _members(fleet: str, seed: int) -> dict[str, Member]:
    return make_members(parse_fleet(fleet), throwaway(seed))


def _script(fleet: str, scenario: str, seed: int) -> Script:
    return make_script(parse_scenario(scenario, parse_fleet(fleet)), seed)


_READER = Reader(_members, _script)


def run_trial(seed: int) -> Report:
    return series.run_trial(_READER, seed)


def run_trials(seeds: range, jobs: int | None = None) -> Iterator[Report]:
    return series.run_trials(_READER, seeds, jobs)
