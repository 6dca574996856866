"""An output to the user's own Python."""

import sys

from edagent.core.curve import POWER_TICKS, Curve
from edagent.drivers.outputs import Output, rounded

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from edagent.drivers.wiring import Wiring

WATTS_IN = {"kW": 10**3, "MW": 10**6}


def make_output(spec: "dict[str, Any]", wiring: "Wiring") -> Output:
    return PythonOutput(spec, wiring.config["unit"])


def describe(error: BaseException) -> str:
    return ("%s: %s" % (type(error).__name__, error))[:160]


class PythonOutput(Output):
    """Calls `set_power(watts)` in the installed module `driver`, or in a local run's `source`."""

    def __init__(self, config: "dict[str, Any]", unit: str) -> None:
        self._config = config
        self._unit = unit
        self._set_power: Callable[[int], object] | None = None

    def write(self, power: int, limits: Curve) -> None:
        try:
            self._set_power = self._set_power or self._load()
            self._set_power(rounded(power, limits, WATTS_IN[self._unit], POWER_TICKS))
            self.problem = ""
        except (Exception, SystemExit) as error:
            self.problem = describe(error)

    def _load(self) -> "Any":
        if "source" in self._config:
            # A namespace of its own, because many nodes may share this process.
            names = {"__name__": self._config["driver"]}
            exec(self._config["source"], names)
            return names["set_power"]
        # A module that failed half-way must run again from its first line.
        sys.modules.pop(self._config["driver"], None)
        return __import__(self._config["driver"]).set_power
