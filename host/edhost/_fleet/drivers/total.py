"""An input that is the sum of others."""

from dataclasses import replace

from edhost._fleet.drivers.driver import Driver, Spec, Use
from edhost._fleet.values import Fields

_MAX_PARTS = 12


def _read_input(fields: Fields, use: Use) -> Spec:
    value = fields.require("sum")
    if use.within:
        raise value.error("a sum cannot be a part of another; list all the parts in one")
    if not 0 < len(value.items()) <= _MAX_PARTS:
        raise value.error(f"expected a list of 1 to {_MAX_PARTS} inputs")
    fields.flag("retained")  # its parts take this, if any is a topic
    use = replace(use, within=fields)
    parts = [item.fields("{topic: meter/import}") for item in value.items()]
    return {"sum": [use.read_part(part, use) for part in parts]}


DRIVER = Driver("sum", read_input=_read_input)
