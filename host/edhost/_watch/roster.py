"""What a watcher expects to hear: the fleet file without its coefficients and secrets."""

from dataclasses import dataclass
from datetime import timezone, tzinfo
from zoneinfo import ZoneInfo

from edagent import VERSION
from edhost._fleet.configs import config_digests
from edhost._fleet.model import Fleet
from edhost._fleet.secrets import Secrets


@dataclass(frozen=True)
class Member:
    kind: str  # "private" if its owner keeps it out of the fleet file
    leaf: bool
    neighbours: tuple[str, ...]
    health_only: bool
    digest: str | None  # of the config that it should have; None if that cannot be known here
    metered: bool = False


@dataclass(frozen=True)
class Roster:
    name: str
    unit: str
    method: str
    firmware: str  # the version that this host would flash
    silence_s: float  # a working node is never quiet for longer
    nodes: dict[str, Member]
    timezone: str = "UTC"

    @property
    def zone(self) -> tzinfo:
        """UTC, if this computer does not know the fleet's."""
        try:
            return ZoneInfo(self.timezone)
        except (LookupError, OSError, ValueError):
            return timezone.utc


def make_roster(fleet: Fleet, secrets: Secrets) -> Roster:
    digests = {} if secrets.is_throwaway else config_digests(fleet, secrets)
    nodes = {
        node.id: Member(
            kind=node.kind_name,
            leaf=node.is_leaf,
            neighbours=fleet.neighbours(node.id),
            health_only=node.state == "health",
            digest=digests.get(node.id),
            metered=bool(node.devices and "meter" in node.devices["inputs"]),
        )
        for node in fleet.nodes.values()
    }
    # A node writes its state at least once a period, and its links allow it a time-out's delay.
    silence_s = (fleet.timing.period_ms + fleet.timing.timeout_ms) / 1000
    return Roster(fleet.name, fleet.unit, fleet.method, VERSION, silence_s, nodes, fleet.timezone)
