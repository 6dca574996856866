"""An input from an MQTT topic, and an output to one."""

from edhost._fleet.drivers.driver import (
    Driver,
    Spec,
    Use,
    read_line,
    read_path,
    read_scale,
    read_topic,
)
from edhost._fleet.values import Fields, Value

_YES_OR_NO = {"true": "1", "on": "1", "false": "0", "off": "0"}
_MAX_WORDS = 16


def _read_input(fields: Fields, use: Use) -> Spec:
    spec: Spec = {"topic": read_topic(fields.require("topic")), "path": read_path(fields)}
    if keepalive := fields.get("keepalive"):
        spec["keepalive"] = read_topic(keepalive)
        if spec["keepalive"] == spec["topic"]:
            raise keepalive.error("must not be the topic that the input is read from")
    if use.setting(fields, "retained").flag("retained"):
        spec["retained"] = True
    if words := fields.get("words"):
        spec["words"] = _read_words(words)
    elif (use.quantity.minimum, use.quantity.maximum) == (0, 1):
        spec["words"] = _YES_OR_NO
    return spec


def _read_words(value: Value) -> dict[str, str]:
    entries = value.entries("{on: 15, off: 0}")
    if len(entries) > _MAX_WORDS or not all(word.isascii() for word in entries):
        raise value.error(f"expected up to {_MAX_WORDS} words in ASCII, each with its number")
    return {word.lower(): f"{number.number():.15g}" for word, number in entries.items()}


def _read_output(fields: Fields) -> Spec:
    return {
        "topic": read_topic(fields.require("topic")),
        "payload": _read_payload(fields),
        "scale": read_scale(fields),
        "decimals": value.integer(0, 9) if (value := fields.get("decimals")) else 3,
    }


def _read_payload(fields: Fields) -> str:
    value = fields.get("payload")
    if value is None:
        return "{setpoint}"
    if value.is_mapping or value.is_list:
        raise value.error("""put it in single quotes, such as '{"value": {setpoint}}'""")
    if "{setpoint}" not in value.text():
        raise value.error("must contain {setpoint}, which stands for the number")
    return read_line(value)


DRIVER = Driver(
    "topic",
    read_input=_read_input,
    read_output=_read_output,
    device=lambda spec: (spec["topic"], spec["payload"]),
    released_keys=frozenset(("topic", "path", "keepalive", "payload", "decimals")),
)
