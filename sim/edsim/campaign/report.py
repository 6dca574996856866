"""What a trial needs from the host, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from edsim.member import Member
from edsim.play import Script


class Reader(NamedTuple):
    """Trials are drawn as text, and read as a user's files are. The last argument is a seed."""

    members: Callable[[str, int], dict[str, Member]]
    """From a fleet file."""
    script: Callable[[str, str, int], Script]
    """From a fleet file and a scenario."""


@dataclass(frozen=True)
class Report:
    seed: int
    method: str
    """`wave`, `averaging` or `site`."""
    fleet: str
    log: list[str]
    commits: int
    recovery_ms: int
    """A site has 0 for this and for `commits`: its plant is judged in their place."""
    rule: str = ""
    """The rule that was broken, if one was."""
    violation: str = ""
