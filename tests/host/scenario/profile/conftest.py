from itertools import pairwise
from typing import NamedTuple

import pytest

from edhost._fleet.document import parse_document
from edhost._fleet.load import parse_fleet
from edhost._scenario.profile import Profile, read_profile

HOUSE = """
nodes:
  grid: {kind: grid, buy: 0.30, sell: 0.08, import: 25, export: 10}
  pv: {kind: solar, max: 10, available: 0}
  home: {kind: load, power: 1}
"""


class Reading(NamedTuple):
    profile: Profile
    warnings: str

    def __getitem__(self, name):
        by_name = {str(setting): values for setting, values in self.profile.values.items()}
        return [round(value, 9) for value in by_name[name]]

    @property
    def hours(self):
        """The length of each row."""
        times_ms = [*self.profile.times_ms, self.profile.end_ms]
        return [(later - earlier) / 3_600_000 for earlier, later in pairwise(times_ms)]

    @property
    def start(self):
        return self.profile.clock.local(0).isoformat(timespec="minutes")

    @property
    def labels(self):
        return [self.profile.clock.label(time_ms)[:-3] for time_ms in self.profile.times_ms]

    def energy(self, name):
        return round(sum(map(float.__mul__, self[name], self.hours)), 6)


@pytest.fixture
def house(tmp_path, caplog):
    """Reads the tables a.csv, b.csv and so on for a house. One table needs no `file`."""

    def read(options, *tables, fleet=HOUSE, zone=None):
        caplog.clear()
        for name, table in zip("abc", tables, strict=False):
            (tmp_path / f"{name}.csv").write_text(table, encoding="utf-8")
        text = options if len(tables) > 1 else f"{{file: a.csv, {options}}}"
        parsed = parse_fleet(f"timezone: {zone}\n{fleet}" if zone else fleet)
        profile = read_profile(parse_document(text, "day.yaml"), tmp_path, parsed)
        return Reading(profile, "\n".join(caplog.messages))

    return read
