"""What the host knows of a driver, and the settings that several drivers share."""

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from edhost._fleet.quantities import Quantity, value_ticks
from edhost._fleet.values import Fields, Value

Spec = dict[str, Any]
"""An input or an output, as a config holds it. Keys that are new hold no defaults."""

_MAX_TEXT_BYTES = 256
_ADDRESS = re.compile(r"(?P<host>[A-Za-z0-9_][A-Za-z0-9_.-]{0,252})(?::(?P<port>[0-9]{1,5}))?")


@dataclass(frozen=True)
class Use:
    """What an input is for."""

    quantity: Quantity
    read_part: "Callable[[Fields, Use], Spec]"
    """Reads an input of any driver, for one that is made of others."""
    meter_of: str = ""
    """The kind of the node, if the input is its `meter`."""
    rating: float = 0
    """The most that it should usually be, if that is known."""
    within: Fields | None = None
    """The `sum` that it is a part of."""

    def setting(self, fields: Fields, key: str) -> Fields:
        """Where to read a setting that a part takes from its `sum` unless it has its own."""
        return fields if key in fields or self.within is None else self.within


@dataclass(frozen=True)
class Driver:
    setting: str
    """That chooses it in the fleet file."""
    key: str = ""
    """That chooses it in a spec, if that is another."""
    read_input: Callable[[Fields, Use], Spec] | None = None
    read_output: Callable[[Fields], Spec] | None = None
    device: Callable[[Spec], Hashable] | None = None
    """What an output commands, so that no two nodes do."""
    title: str = ""
    uses_date: bool = False
    """Its values follow the calendar, and so are no measurements."""
    released_keys: frozenset[str] = frozenset()
    """The keys of a spec that an agent for version 1 of the config understands."""


def read_scale(fields: Fields) -> int:
    scale = fields.number("scale", 1, minimum=-1e9, maximum=1e9)
    if not value_ticks(scale):
        raise fields.error("must not be 0, or nearer to it than 1e-9", "scale")
    return value_ticks(scale)


def read_line(value: Value) -> str:
    text = value.text()
    if not text.isprintable() or not 0 < len(text.encode()) <= _MAX_TEXT_BYTES:
        raise value.error(f"expected one line of 1 to {_MAX_TEXT_BYTES} bytes")
    return text


def read_topic(value: Value) -> str:
    topic = read_line(value)
    if set(topic) & set("+#"):
        raise value.error("name one topic, with no wildcard (+ or #)")
    if topic.startswith(("ed/", "$")):
        raise value.error("topics under ed/ are the fleet's own, and those under $ the broker's")
    if topic != topic.strip():
        raise value.error("a topic must not start or end with a space")
    return topic


def read_path(fields: Fields) -> list[str]:
    value = fields.get("path")
    if value is None:
        return []
    if value.is_list:
        for key in value.items():
            if len(key.text().encode(errors="replace")) > _MAX_TEXT_BYTES:
                raise key.error(f"is longer than {_MAX_TEXT_BYTES} bytes")
        return [key.text() for key in value.items()]
    keys = read_line(value).split(".")
    if "" in keys or keys[0] == "$" or any(key.endswith("]") for key in keys):
        raise value.error(
            "expected keys and indexes joined by dots, such as meters.0.power, or a list that "
            'names any key, such as ["", Power]'
        )
    return keys


def split_address(text: str) -> tuple[str, int] | None:
    """HOST or HOST:PORT, on Modbus TCP."""
    match = _ADDRESS.fullmatch(text.strip())
    if not match or not 0 < (port := int(match["port"] or 502)) < 2**16:
        return None
    return match["host"], port


def read_address(fields: Fields, key: str) -> Spec:
    address = split_address(fields.text(key))
    if not address:
        raise fields.error("expected HOST or HOST:PORT", key)
    unit_id = value.integer(0, 255) if (value := fields.get("unit_id")) else 1
    return {"host": address[0], "port": address[1], "unit_id": unit_id}
