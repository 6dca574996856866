"""Reads a node's config, the JSON file that `edhost provision` writes.

A config holds keys and passwords, so an error names a field and never quotes its value.
"""

import json
from binascii import unhexlify

from edagent.core.curve import Curve
from edagent.core.methods import METHODS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Config = dict[str, Any]

FORMAT = 2  # the newest that this agent reads

_TIMING = {"period_ms": int, "valid_ms": int, "timeout_ms": int, "retry_ms": int}
# A type, a list of one shape, an object of shapes, or a tuple around an optional shape.
_SHAPE = {
    "fleet": str,
    "id": str,
    "unit": str,
    "leaf": bool,
    "method": str,
    "averaging": {"ki": int, "kp": int},
    "timing": _TIMING,
    "curve": [[int]],
    "fallback": int,
    "links": [{"id": str, "keys": [str]}],
    "brokers": [
        {
            "host": str,
            "port": int,
            "tls": bool,
            "ca": ([str],),
            "username": (str,),
            "password": (str,),
        }
    ],
    "wifi": ({"ssid": str, "password": (str,)},),
    "ntp": (str,),
    "state": str,
    "digest": str,
    "update_key": (str,),
    "devices": ({},),
    "site": ({"terms": str, "settle_ms": (int,), "rank": (int,), "ranks": (int,)},),
}


class ConfigError(Exception):
    """The message names the file, the field and the cause."""


def load(path: str) -> "Config":
    try:
        with open(path, "rb") as file:
            config: Config = json.load(file)
    except OSError as error:
        cause = "no such file" if error.args[0] == 2 else "cannot be read: %s" % error
    except (ValueError, RuntimeError):
        cause = "cut short, or not JSON"
    else:
        try:
            _check(config)
            return config
        except ValueError as error:
            cause = str(error)
    raise ConfigError("%s: %s; `edhost provision` writes this file" % (path, cause))


def _require(holds: object, place: str, what: str) -> None:
    if not holds:
        raise ValueError("%s must be %s" % (place, what))


def _check(config: "Any") -> None:
    _check_shape(config, {"version": int}, "config")
    if not 1 <= config["version"] <= FORMAT:
        raise ValueError("version %d, but this agent reads up to %d" % (config["version"], FORMAT))
    _check_shape(config, _SHAPE, "config")
    _require(config["method"] in METHODS, "config.method", " or ".join(METHODS))
    _require(config["state"] in ("full", "health"), "config.state", "full or health")
    for key in _TIMING:
        _require(config["timing"][key] > 0, "config.timing." + key, "above zero")
    gains = config["averaging"]
    _require(gains["ki"] > 0 and gains["kp"] >= 0, "config.averaging", "ki > 0 and kp >= 0")
    _require(all(len(point) == 2 for point in config["curve"]), "config.curve", "pairs")
    Curve(config["curve"])
    names = [config["id"]]
    for link in config["links"]:
        _require(link["id"] not in names, "config.links", "to other nodes, one to each")
        names.append(link["id"])
        keys = link["keys"]
        _require(keys and all(map(_is_key, keys)), "config.links: keys", "64 hex digits each")
    for name in names + [config["fleet"]]:
        usable = name and not any(mark in name for mark in "+#/\0")
        _require(usable, "config: the fleet's name and each id", "one level of a topic")
    for broker in config["brokers"]:
        _require(broker["host"] and 0 < broker["port"] < 65536, "config.brokers", "hosts and ports")


def _check_shape(value: "Any", shape: "Any", place: str) -> None:
    if isinstance(shape, tuple):
        if value is not None:
            _check_shape(value, shape[0], place)
    elif value is None:
        raise ValueError(place + " is missing")
    elif isinstance(shape, dict):
        _require(isinstance(value, dict), place, "an object")
        for key in shape:
            _check_shape(value.get(key), shape[key], place + "." + key)
    elif isinstance(shape, list):
        _require(isinstance(value, list), place, "a list")
        for index, item in enumerate(value):
            _check_shape(item, shape[0], "%s[%d]" % (place, index))
    else:
        what = "text" if shape is str else "a whole number" if shape is int else "true or false"
        _require(type(value) is shape, place, what)


def _is_key(text: str) -> bool:
    try:
        return len(unhexlify(text)) == 32
    except ValueError:
        return False
