"""The fleet file's `plan`: how far the fleet looks ahead, and in what steps."""

from dataclasses import dataclass

from edagent.core.outlook import MAX_SLOTS
from edhost._fleet.lengths import length_ms
from edhost._fleet.values import Value

_HOUR_S = 3600
_SLOTS_S = (900, 1200, 1800, _HOUR_S, 2 * _HOUR_S)


@dataclass(frozen=True)
class Horizon:
    slots: int = 24
    slot_s: int = _HOUR_S


def read_horizon(value: Value | None) -> Horizon | None:
    if value is None:
        return None
    if value.is_null:
        return Horizon()
    if isinstance(value.data, str) and value.data.lower() in ("true", "false"):
        return Horizon() if value.flag() else None
    fields = value.fields("{horizon: 24h, slot: 1h}")
    horizon_ms = length_ms(fields, "horizon", 24_000 * _HOUR_S)
    slot_ms = length_ms(fields, "slot", 1000 * _HOUR_S)
    fields.finish()
    if slot_ms / 1000 not in _SLOTS_S:
        raise fields.error("expected 15min, 20min, 30min, 1h or 2h", "slot")
    slots, rest = divmod(horizon_ms, slot_ms)
    if rest or not 2 <= slots <= MAX_SLOTS:
        span = f"from 2 to {MAX_SLOTS} whole slots of {slot_ms // 60_000} min"
        raise fields.error(f"must be {span}, written with a unit, such as 24h", "horizon")
    return Horizon(slots, slot_ms // 1000)
