"""Where a setpoint goes.

An output has `write` and `stop`, which take power ticks and the curve that limits them and never
raise; and `problem`, which is empty unless the last write failed.
"""

from edagent.core.curve import POWER_TICKS, Curve, clip, decimal
from edagent.device.shape import VALUE_TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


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
