"""An input or an `output` in the fleet file, as the part of a config that its driver takes."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from edagent.drivers import DRIVERS as MODULES
from edhost._fleet.drivers import DRIVERS
from edhost._fleet.drivers.driver import Driver, Use, read_scale
from edhost._fleet.drivers.driver import Spec as Spec
from edhost._fleet.drivers.schedule import without_date
from edhost._fleet.quantities import CHARGE, Quantity, value_ticks
from edhost._fleet.values import Fields, Value

OUTPUT_EXAMPLE = """{topic: pump/set, payload: '{"watts": {setpoint}}', scale: 1000}"""

_MAX_AGE_S = 7 * 24 * 3600
_MAX_PART = 1e9  # of a sum: the parts need not be in the range of the whole
_RELEASED_KEYS = frozenset(("scale", "min", "max", "deadband", "max_age_ms"))
_INPUTS = {driver.setting: driver for driver in DRIVERS if driver.read_input}
_OUTPUTS = {driver.setting: driver for driver in DRIVERS if driver.read_output}


class Needs(NamedTuple):
    """What a node's inputs and output ask of its config, its board and the broker."""

    version: int
    """Of the config: 2 if an agent for version 1 would misread them."""
    date: bool
    linux_only: list[str]
    """The names of its drivers that run only on Linux."""
    modules: list[str]
    """Of the firmware, besides those that every node with a device loads."""
    topics_read: list[str]
    topics_written: list[str]


def needs(devices: Mapping[str, Any] | None) -> Needs:
    """From the `devices` part of a config."""
    devices = devices or {}
    inputs = list(_with_parts(list(devices.get("inputs", {}).values())))
    output = [devices["output"]] if "output" in devices else []
    used = [(spec, driver) for spec in inputs + output if (driver := _driver(spec))]
    modules = {MODULES[key]: each for _, each in used if (key := _key(each)) in MODULES}
    released = all(spec.keys() <= _RELEASED_KEYS | each.released_keys for spec, each in used)
    read = {spec["topic"] for spec in inputs if "topic" in spec}
    read.update(topic for spec in inputs for topic in spec.get("forecast", ()))
    written = {spec["keepalive"] for spec in inputs if "keepalive" in spec}
    written.update(spec["topic"] for spec in output if "topic" in spec)
    return Needs(
        version=1 if released else 2,
        date=any(driver.uses_date for _, driver in used),
        linux_only=sorted(modules[name].title for name in modules if name.startswith("linux.")),
        modules=sorted(f"edagent.drivers.{name}" for name in modules),
        topics_read=sorted(read),
        topics_written=sorted(written),
    )


def read_input(fields: Fields, quantity: Quantity, kind: str = "", rating: float = 0) -> Spec:
    """`kind` is that of the node, if this is its `meter`. `rating` is its `max`, if it has one."""
    if kind and "fallback" in fields:
        cause = "a meter takes none: a node with no reading must not pass a guess for one"
        raise fields.error(cause, "fallback")
    deadband = fields.number("deadband", 0, minimum=0)
    fallback = fields.get("fallback")
    spec = _read_source(fields, Use(quantity, _read_source, kind, rating))
    if fallback and not spec["min"] <= value_ticks(_within(fallback, quantity)) <= spec["max"]:
        raise fallback.error("must lie between the input's min and max")
    return spec | {"deadband": value_ticks(deadband)}


def _read_source(fields: Fields, use: Use) -> Spec:
    """What a part of a sum shares with a whole input."""
    driver = _INPUTS[fields.one_of(*_INPUTS)]
    assert driver.read_input
    if driver.uses_date and (use.meter_of or use.quantity.name == CHARGE.name):
        what = "a meter" if use.meter_of else "a state of charge"
        raise fields.error(f"{what} must be measured", driver.setting)
    if use.within:
        use = replace(use, quantity=use.quantity._replace(minimum=-_MAX_PART, maximum=_MAX_PART))
    low, high = (
        _within(value, use.quantity) if (value := fields.get(key)) else default
        for key, default in (("min", use.quantity.minimum), ("max", use.quantity.maximum))
    )
    if low > high:
        raise fields.error(f"min ({low:.15g}) is above max ({high:.15g})", "min")
    age_s = use.setting(fields, "max_age").number("max_age", 60, minimum=0.1, maximum=_MAX_AGE_S)
    spec: Spec = {
        "scale": read_scale(fields),
        "min": value_ticks(low),
        "max": value_ticks(high),
        "max_age_ms": round(1000 * age_s),
    }
    if offset := value_ticks(fields.number("offset", 0, minimum=-1e9, maximum=1e9)):
        spec["offset"] = offset
    spec |= driver.read_input(fields, use)
    if "sum" in spec:  # whose age a battery's taper allows for
        spec["max_age_ms"] = max(part["max_age_ms"] for part in spec["sum"])
    fields.finish()
    return spec


def read_fallback(fields: Fields, quantity: Quantity) -> float:
    """An input's value while it has no reading, or a schedule's while there is no date."""
    if "schedule" in fields and "fallback" not in fields:
        return without_date(read_input(fields, quantity), quantity)
    advice = "; an input needs a value for while there is no reading"
    return _within(fields.require("fallback", advice), quantity)


def read_output(fields: Fields) -> tuple[Spec, str | None]:
    """The output, and the source of its Python driver if it is one."""
    driver = _OUTPUTS[fields.one_of(*_OUTPUTS)]
    assert driver.read_output
    spec = driver.read_output(fields)
    fields.finish()
    return spec, spec.pop("source", None)


def device_of(output: Spec) -> Hashable:
    """What an output commands, or None if that cannot be told."""
    driver = _driver(output)
    return (driver.setting, driver.device(output)) if driver and driver.device else None


def check_output(inputs: Mapping[str, Spec], output: Spec, place: Value) -> None:
    """Refuse an output that its node's own inputs would read back."""
    for name, whole in inputs.items():
        for spec in _with_parts([whole]):
            for key in _OUTPUTS.keys() & output.keys() & spec.keys():
                if output[key] != spec[key]:
                    continue
                if key == "topic":
                    raise place.error(f"its topic is the one that {name} is read from")
                if "address" in output and output["address"] == spec["address"]:
                    raise place.error(f"its register is the one that {name} is read from")
                if name == "available" and "mode" in output:
                    raise place.error(
                        "an inverter that is held back does not show what is available, so its "
                        "limit would never rise again; make that input the node's `meter`"
                    )


def _within(value: Value, quantity: Quantity) -> float:
    return value.number(quantity.minimum, quantity.maximum)


def _key(driver: Driver) -> str:
    return driver.key or driver.setting


def _driver(spec: Spec) -> Driver | None:
    return next((driver for driver in DRIVERS if _key(driver) in spec), None)


def _with_parts(specs: list[Spec]) -> Iterator[Spec]:
    for spec in specs:
        yield spec
        yield from spec.get("sum", ())
