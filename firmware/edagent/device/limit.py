"""A generator or consumer whose `max` is live."""

from edagent.core.curve import POWER_TICKS, Curve
from edagent.device.shape import VALUE_TICKS, flat, narrow


def within_max(curve: Curve, value: int) -> Curve:
    """A unit whose `max` is below its minimum is out, as an engine that has failed is."""
    most = value * POWER_TICKS // VALUE_TICKS
    return flat(0) if most < abs(curve.limit(0)) or most <= 0 else narrow(curve, -most, most)
