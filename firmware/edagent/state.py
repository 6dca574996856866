"""Writes the JSON on a node's state topic, a public format: see docs/topics.md.

Numbers are written from integer ticks as exact decimals, since a board's floats have 24 bits.
"""

import json
from binascii import hexlify

from edagent import VERSION
from edagent.core.curve import PRICE_TICKS, decimal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edagent.node import Node

FORMAT = 1


def encode(node: "Node", now_ms: int, full: bool) -> bytes:
    """Without `full`, nothing in it tells a price or a power."""
    agent, config = node.agent, node.config
    up = agent.links_up()
    # `boot` comes early, so that a client that keeps only the start of a payload still sees it.
    fields = [
        ("version", str(FORMAT)),
        ("id", json.dumps(config["id"])),
        ("boot", json.dumps(node.boot)),
        ("firmware", json.dumps(VERSION)),
        ("digest", json.dumps(config["digest"])),
        ("uptime_s", decimal(now_ms - node.started_ms, 1000)),
        ("unit", json.dumps(config["unit"])),
        ("links", json.dumps({link["id"]: link["id"] in up for link in config["links"]})),
        ("rejected", json.dumps(agent.rejected)),
        ("problems", json.dumps(node.problems())),
        ("source", '"dispatch"' if agent.dispatched else '"fallback"'),
        ("dispatch", _dispatch(node, now_ms, full)),
    ]
    if full:
        readings = node.device.readings if node.device else {}
        fields += [
            ("setpoint", decimal(agent.setpoint)),
            ("min", decimal(agent.curve.minimum)),
            ("max", decimal(agent.curve.maximum)),
            ("inputs", _object([(name, decimal(readings[name])) for name in readings])),
        ]
    return _object(fields).encode()


def _dispatch(node: "Node", now_ms: int, full: bool) -> str:
    outcome = node.agent.outcome
    if outcome is None:
        return "null"
    fields = [
        ("name", json.dumps(hexlify(outcome.name).decode())),
        ("status", json.dumps(outcome.status)),
        ("reason", json.dumps(outcome.reason)),
        ("nodes", str(outcome.nodes)),
        ("iterations", str(outcome.iterations)),
        ("age_s", decimal(now_ms - outcome.at_ms, 1000)),
    ]
    if full:
        fields += [
            ("price", "null" if outcome.price is None else decimal(outcome.price, PRICE_TICKS)),
            ("imbalance", decimal(outcome.imbalance)),
        ]
    return _object(fields)


def _object(fields: "list[tuple[str, str]]") -> str:
    return "{" + ", ".join([json.dumps(key) + ": " + value for key, value in fields]) + "}"
