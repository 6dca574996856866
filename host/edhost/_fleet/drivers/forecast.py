"""An input from a list of prices or a forecast."""

from edhost._fleet.drivers.driver import Driver, Spec, Use, read_path, read_topic
from edhost._fleet.quantities import PRICE, value_ticks
from edhost._fleet.values import Fields

_MAX_TOPICS = 3
# A unit that is off by 100 or 1,000 lifts a list's mean past these. A day of dear prices does not.
_ABSURD_PRICE_FACTOR = 20
_ABSURD_POWER_FACTOR = 2


def _read_input(fields: Fields, use: Use) -> Spec:
    value = fields.require("forecast")
    topics = [read_topic(item) for item in value.one_or_more()]
    if not 0 < len(set(topics)) == len(topics) <= _MAX_TOPICS:
        raise value.error(f"expected a topic, or a list of up to {_MAX_TOPICS} that differ")
    if "max_age" in fields:
        raise fields.error("a forecast lasts for as long as its own times say", "max_age")
    fields.flag("retained")  # allowed, though such a message is always taken
    spec: Spec = {"forecast": topics, "path": read_path(fields)}
    is_price = use.quantity.name == PRICE.name
    if not is_price:
        spec["slopes"] = True
    if "max" not in fields:
        whole = use.within or fields
        usual = abs(whole.number("fallback", 0))
        most = _ABSURD_PRICE_FACTOR * usual
        if use.rating and not is_price:
            most = _ABSURD_POWER_FACTOR * use.rating
        if use.within and (scale := abs(whole.number("scale", 1))):
            most /= scale
        if most:
            spec["mean_max"] = value_ticks(most)
    return spec


DRIVER = Driver("forecast", read_input=_read_input, uses_date=True)
