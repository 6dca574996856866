"""Small fleets with meters and devices, from the text of their nodes."""

from datetime import datetime, timezone
from pathlib import Path

from edhost._fleet.configs import compile_configs
from edhost._fleet.devices import with_local_drivers
from edhost._fleet.load import parse_fleet
from edhost._fleet.secrets import throwaway

EXAMPLES = Path(__file__).parents[2] / "examples"


def fleet_of(*nodes, head="", directory=Path()):
    """Each node is a line, such as `G: {kind: ...}`. Drivers are looked for in `directory`."""
    text = "\n".join([head, "nodes:", *(f"  {node}" for node in nodes)])
    return parse_fleet(text, str(directory / "site.yaml"))


def configs_of(fleet):
    return with_local_drivers(fleet, compile_configs(fleet, throwaway(1)))


def farm_in_the_morning():
    """The example farm, in a zone where it is about ten now: its tasks then have time to finish."""
    ahead = (10 - datetime.now(timezone.utc).hour + 11) % 24 - 11
    return (EXAMPLES / "farm.yaml").read_text().replace("Europe/Berlin", f"Etc/GMT{-ahead:+d}")
