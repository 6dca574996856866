"""What the simulator is told about one node of a fleet."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from edsim.network import Config
from edsim.offer import Offer


@dataclass(frozen=True)
class Store:
    """A battery. Its charge is the live value `soc`, in per cent."""

    capacity: float
    charge: float
    discharge: float
    one_way: float
    reserve: float
    horizon_ms: int
    """It offers only what it could keep up for so long."""
    wear: float = 0.0
    """The cost of each unit of energy that it gives."""


@dataclass(frozen=True)
class Member:
    """`config` is all that the node gets. The rest is the truth that it is judged by."""

    config: Config
    economics: Callable[[Mapping[str, float]], Offer]
    """Its offer at some live values, in the fleet's units. A switched unit's is for running."""
    values: Mapping[str, float] = field(default_factory=dict)
    """Its live settings, as the fleet file states them."""
    store: Store | None = None
    is_grid: bool = False
    start_cost: float = 0.0
    is_whole: bool = True
    """If not, it has no devices and never will, and so runs as a bare agent."""

    @property
    def id(self) -> str:
        node: str = self.config["id"]
        return node

    @property
    def devices(self) -> Mapping[str, Any]:
        return self.config.get("devices") or {}

    @property
    def inputs(self) -> Mapping[str, Any]:
        return self.devices.get("inputs") or {}

    @property
    def switch(self) -> Mapping[str, int] | None:
        return self.devices.get("switch")

    @property
    def site(self) -> Mapping[str, Any]:
        """Empty unless the fleet has meters, switches or a plan."""
        return self.config.get("site") or {}
