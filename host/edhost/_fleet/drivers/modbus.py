"""An input from a Modbus TCP register, and an output to one."""

import re

from edagent.drivers.linux.modbus import DeviceError
from edagent.drivers.linux.registers import TYPES, encode, size
from edhost._fleet.drivers.driver import Driver, Spec, Use, read_address, read_scale
from edhost._fleet.values import Fields, Value

_HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]{1,4}")
_MAX_SETTINGS = 16


def _read_input(fields: Fields, use: Use) -> Spec:
    spec = {"modbus": read_address(fields, "modbus")} | _read_register(fields)
    if fields.choice("table", ("holding", "input"), "holding") == "input":
        spec["table"] = "input"
    return spec


def _read_output(fields: Fields) -> Spec:
    spec = {"modbus": read_address(fields, "modbus"), "scale": read_scale(fields)}
    spec |= _read_register(fields)
    if setup := fields.get("setup"):
        if len(setup.items()) > _MAX_SETTINGS:
            raise setup.error(f"more than the limit of {_MAX_SETTINGS} registers")
        spec["setup"] = [_read_setting(item, spec) for item in setup.items()]
    return spec


def _read_setting(item: Value, output: Spec) -> Spec:
    fields = item.fields("{address: 0xF300, type: uint16, value: 1}")
    spec = _read_register(fields, output.get("word_order", "big"))
    value = fields.require("value")
    spec["value"] = value.number() if spec["type"].startswith("float") else value.integer()
    try:
        encode(spec["value"], spec["type"])
    except DeviceError as error:
        raise value.error(str(error)) from None
    if spec["address"] == output["address"]:
        raise fields.error("is the register that takes the setpoint", "address")
    fields.finish()
    return spec


def _read_register(fields: Fields, word_order: str = "big") -> Spec:
    place, type_name = fields.require("address"), fields.choice("type", TYPES)
    text = place.text().strip()
    address = int(text, 16) if _HEXADECIMAL.fullmatch(text) else place.integer(0, 2**16 - 1)
    if address + size(type_name) > 2**16:
        raise place.error(f"a {type_name} here would pass the last register, 65535")
    spec: Spec = {"address": address, "type": type_name}
    if fields.choice("word_order", ("big", "little"), word_order) == "little":
        spec["word_order"] = "little"
    return spec


DRIVER = Driver(
    "modbus",
    read_input=_read_input,
    read_output=_read_output,
    device=lambda spec: (*spec["modbus"].values(), spec["address"]),
    title="Modbus",
)
