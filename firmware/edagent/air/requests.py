"""Answers a node's owner.

    request   [epoch, stamp, verb, arguments...], data
    reply     [the request's nonce, epoch, the node's time, error, value], data

A request is obeyed only if it names the node's epoch, which is random for each start, and has a
stamp on the node's own clock that is later than the last one and near the present. So none works
twice, none works after a restart, and none can be held back for later. Any other authentic
request gets the error STALE, whose reply tells the owner the epoch and the time.

A reply may be lost, so asking again for what was just done does no harm.
"""

import json
import os
import sys
from binascii import hexlify

from edagent import VERSION, topics
from edagent.air.seal import HEAD_BYTES, LONGEST_BYTES, NONCE_BYTES, seal, unseal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from edagent.air.door import Door
    from edagent.device.device import Device

STALE = "stale"
FRESH_MS = 30_000
_BOARD_BYTES = 768  # what a board's client keeps of any message
WRAPPING_BYTES = 256  # of a message, all but its data or the items of its list


def serve(door: "Door", topic: str, message: bytes, now_ms: int) -> None:
    door.epoch = door.epoch or hexlify(os.urandom(12)).decode()
    error, value = "", None
    try:
        fields, data = unseal(door.key, topic, message)
        epoch, stamp_ms, verb = fields[:3]
        if epoch == door.epoch and door.stamp_ms < stamp_ms and abs(stamp_ms - now_ms) < FRESH_MS:
            door.stamp_ms = stamp_ms
            value = _obey(door, verb, fields[3:], data, now_ms)
        else:
            error = STALE
    except OSError as cause:
        error = "the disk is full" if cause.args[0] in (28, 122) else "disk: %s" % cause
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        error = "the agent does not understand the request"
    value, data = (None, value) if isinstance(value, bytes) else (value, b"")
    asked = hexlify(message[1:HEAD_BYTES]).decode()
    fields = [asked, door.epoch, max(now_ms, door.stamp_ms), error, value]
    topic = topics.reply(door.node.config["fleet"], door.node.config["id"])
    door.node.publish(topic, seal(door.key, topic, os.urandom(NONCE_BYTES), fields, data), False)


def _obey(door: "Door", verb: str, arguments: "list[Any]", data: bytes, now_ms: int) -> object:
    room = LONGEST_BYTES if sys.implementation.name == "cpython" else _BOARD_BYTES
    if verb == "about":
        return _about(door, room)
    room -= WRAPPING_BYTES
    if verb == "log":
        return _events(door, arguments[0], room)
    if verb == "hold":
        from edagent.air.chores import hold

        return hold(door, arguments, now_ms)
    from edagent.air.slots import obey

    return obey(door, verb, arguments, data, room, now_ms)


def _about(door: "Door", room: int) -> "dict[str, Any]":
    node = door.node
    agent, problems = node.agent, node.problems()
    curve = (node.device or agent).curve
    powers = _powers(node.device) if node.device else [curve.minimum, curve.maximum]
    return {
        "unit": node.config["unit"],
        "limits": [curve.minimum, curve.maximum],
        "rated": [min(powers), max(powers)],
        "agent": VERSION,
        "reads": door.reads,
        "bytecode": getattr(sys.implementation, "_mpy", 0) & 0xFF,
        "python": sys.implementation.name,
        "room": room,
        "slots": bool(door.places[1]),
        "digest": node.config["digest"],
        "trial": bool(door.trial_ms),
        "undone": node.notices.get("update", ""),
        "joined": agent.dispatched and bool(agent.links_up() or not node.config["links"]),
        "output": problems.get("output", ""),
        "twin": "twin" in problems,
    }


def _powers(device: "Device") -> "list[int]":
    """Among them are the least and the most that it can ever deliver, whatever its inputs read."""
    powers = []
    for _, power in device.spec["shape"]:
        if isinstance(power, int):
            powers.append(power)
        elif power[0] in device.inputs:
            powers += [corner[1] for corner in power[1]]
        else:
            powers += [device.curve.minimum, device.curve.maximum]
    return powers


def _events(door: "Door", after_ms: int, room: int) -> "list[tuple[int, str]]":
    events: list[tuple[int, str]] = []
    for event in door.events:
        if event[0] > after_ms:
            room -= len(json.dumps(event)) + 2
            if events and room < 0:
                break
            events.append(event)
    return events
