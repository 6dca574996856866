"""Where a setpoint goes: an MQTT topic, or the user's own Python.

An output has `write` and `stop`, which take power ticks and the curve that limits them and never
raise; and `problem`, which is empty unless the last write failed.
"""

import sys

from edagent.core.curve import POWER_TICKS, Curve, clip, decimal
from edagent.device.shape import VALUE_TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

WATTS_IN = {"kW": 10**3, "MW": 10**6}


def rounded(power: int, limits: Curve, numerator: int, denominator: int) -> int:
    """`power * numerator / denominator` in a device's whole steps.

    It rounds towards zero, so as not to ask for more than the setpoint, unless that leaves the
    limits and another step lies within them: a generator must not be sent below its minimum.
    """
    exact = power * numerator
    steps = exact // denominator if exact >= 0 else -(-exact // denominator)
    low, high = sorted([limits.minimum * numerator, limits.maximum * numerator])
    first, last = -(-low // denominator), high // denominator
    return clip(steps, first, last) if first <= last else steps


def describe(error: BaseException) -> str:
    return ("%s: %s" % (type(error).__name__, error))[:160]


class Output:
    problem = ""

    def write(self, power: int, limits: Curve) -> None:
        raise NotImplementedError

    def stop(self, power: int, limits: Curve) -> None:
        self.write(power, limits)


class TopicOutput(Output):
    def __init__(self, config: "dict[str, Any]", publish: "Callable[[str, bytes], None]") -> None:
        self._config = config
        self._publish = publish

    def write(self, power: int, limits: Curve) -> None:
        config = self._config
        steps = 10 ** config["decimals"]
        count = rounded(power, limits, config["scale"] * steps, POWER_TICKS * VALUE_TICKS)
        text = decimal(count, steps)
        self._publish(config["topic"], config["payload"].replace("{setpoint}", text).encode())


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
