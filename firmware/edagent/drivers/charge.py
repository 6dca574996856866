"""What is odd about a state of charge as batteries report it."""

from edagent.device.shape import VALUE_TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edagent.drivers.inputs import Input

_FULL = 100 * VALUE_TICKS
_OVERFULL = 105 * VALUE_TICKS  # a battery that counts current overshoots before it recalibrates


def watch(charge: "Input") -> None:
    may_be_fraction = "topic" in charge.config and charge.config.get("scale") == VALUE_TICKS

    def vet(source: "Input", value: int) -> int:
        nonlocal may_be_fraction
        # A true 1 % is possible, so the value is used. A higher one settles the doubt for good.
        may_be_fraction = may_be_fraction and not _OVERFULL // 100 < value <= _OVERFULL
        if may_be_fraction and value > 0:
            source.problem = "looks like a fraction, not a per cent; if so, add `scale: 100`"
        return _FULL if _FULL < value <= _OVERFULL else value

    charge.vet = vet
