"""Writes the JSON on a node's state topic, a public format: see docs/topics.md.

Numbers are written from integer ticks as exact decimals, since a board's floats have 24 bits.
"""

import json
from binascii import hexlify

from edagent import VERSION
from edagent.core.curve import PRICE_TICKS, decimal
from edagent.device.ledger import HOUR_MS, NAMES, Ledger
from edagent.reason import reason

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edagent.node import Node

FORMAT = 1


def encode(node: "Node", now_ms: int, full: bool) -> bytes:
    """Without `full`, nothing in it tells a price or a power.

    A state is a board's peak of memory, so each part is text before the next is begun.
    """
    parts = [_health(node, now_ms), '"dispatch": ' + _dispatch(node, now_ms, full)]
    if full:
        parts += [_powers(node), _counters(node, _count(node, now_ms))]
    return ("{%s}" % ", ".join(parts)).encode()


def _health(node: "Node", now_ms: int) -> str:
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
        ("notices", json.dumps(node.all_notices())),
        ("facts", json.dumps(node.facts)),
        ("source", '"dispatch"' if agent.dispatched else '"fallback"'),
    ]
    return _members(fields)


def _powers(node: "Node") -> str:
    agent, device = node.agent, node.device
    readings = device.readings if device else {}
    fields = [
        ("setpoint", decimal(agent.setpoint)),
        ("min", decimal(agent.curve.minimum)),
        ("max", decimal(agent.curve.maximum)),
        ("inputs", _object([(name, decimal(readings[name])) for name in readings])),
        ("reason", json.dumps(reason(node))),
    ]
    if device and "meter" in device.inputs:
        delivered = "null" if device.delivered is None else decimal(device.delivered)
        fields += [("command", decimal(device.command)), ("delivered", delivered)]
    return _members(fields)


def _counters(node: "Node", ledger: Ledger) -> str:
    fields = [("counters", _object(_account(ledger, [0] * 6)))]
    if ledger.day:
        today = _account(ledger, ledger.dawn) + [("day", str(ledger.day))]
        fields.append(("today", _object(today)))
    if node.outlook:
        from edagent import outlook

        fields.append(("plan", outlook.encode(*node.outlook)))
    return _members(fields)


def _count(node: "Node", now_ms: int) -> Ledger:
    """A state follows any change of power or price, so that is often enough to count."""
    agent, device = node.agent, node.device
    ledger = node.ledger = node.ledger or Ledger(node.config.get("cost"), node.memory, now_ms)
    utc_s = node.calendar.utc_s(now_ms + node.skipped_ms) if node.needs_date else None
    ledger.count(utc_s and node.calendar.local_s(utc_s) // 86_400, agent.context.valid_ms, now_ms)
    power, curve = agent.setpoint, agent.curve
    values: dict[str, int] = {}
    if device:
        curve = device.curve
        values.update(device.spec["values"])
        values.update(device.live)
        if device.delivered is not None:
            power = device.delivered
        elif device.ramp:
            power = device.command
    price = agent.applied.price if agent.applied else None
    ledger.follow(power, max(curve.maximum, -curve.minimum), price or 0, values)
    return ledger


def _account(ledger: Ledger, since: "list[int]") -> "list[tuple[str, str]]":
    texts = [decimal((total - start) // HOUR_MS) for total, start in zip(ledger.totals, since)]
    if ledger.terms is None:
        texts[3] = "null"  # the config is older than the counters
    return list(zip(NAMES, texts))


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


def _members(fields: "list[tuple[str, str]]") -> str:
    return ", ".join([json.dumps(key) + ": " + value for key, value in fields])


def _object(fields: "list[tuple[str, str]]") -> str:
    return "{%s}" % _members(fields)
