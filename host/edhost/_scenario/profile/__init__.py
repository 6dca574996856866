"""A scenario's `profile`: load, sun and tariff over time, from CSV files as they are downloaded.

`request` reads what the scenario asks for. `sheet` finds the table in a file, and `time_columns`
its times. `stamps` parses one time, `dates` a column of them, and `axis` puts that on UTC. `series`
turns a column of cells into values in the fleet's units, and `read` lays all on one clock.

One rule holds throughout: what a file states is used, what can be inferred is used with a warning,
and what could mean two things is refused with the setting that would decide it.
"""

from edhost._scenario.profile.read import Profile, read_profile
from edhost._scenario.profile.request import UNMEASURED, Setting
from edhost._scenario.profile.rows import MAX_ROWS

__all__ = ["MAX_ROWS", "UNMEASURED", "Profile", "Setting", "read_profile"]
