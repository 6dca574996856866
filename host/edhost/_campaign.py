"""The simulator's campaign, on fleets that are read as any fleet file is."""

from collections.abc import Iterator

from edhost._fleet.load import parse_fleet
from edhost._fleet.secrets import throwaway
from edhost._members import make_members
from edsim.campaign import series
from edsim.campaign.trial import Report
from edsim.member import Member


def run_trial(seed: int) -> Report:
    return series.run_trial(_read, seed)


def run_trials(seeds: range, jobs: int | None = None) -> Iterator[Report]:
    return series.run_trials(_read, seeds, jobs)


def _read(text: str, seed: int) -> dict[str, Member]:
    return make_members(parse_fleet(text), throwaway(seed))
