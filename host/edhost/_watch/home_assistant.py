"""Home Assistant's MQTT discovery: each node becomes a device there.

The configs are retained and point at the nodes' own topics, so no watcher needs to stay.
"""

import json
import math
from collections.abc import Iterator

from edagent import topics
from edhost._watch.account import STARTERS
from edhost._watch.roster import Member, Roster
from edhost._watch.session import BrokerError, BrokerSettings, Session, broker_url

# What piles up is dropped: by our client beyond 64 kB, and by Mosquitto beyond 1,000 messages.
_BATCH = 50


def discovery_filter(fleet_name: str) -> str:
    """Matches all of the fleet's configs, and nobody else's."""
    return _topic(fleet_name, "+", "+")


def discovery_configs(roster: Roster) -> dict[str, bytes]:
    """Topic -> payload, for every entity of every node."""
    configs = {}
    for node, member in roster.nodes.items():
        device_id = f"edhost/{roster.name}/{node}"
        shared = {
            "state_topic": topics.state(roster.name, node),
            # Home Assistant's default payloads are the nodes' own: "online" and "offline".
            "availability_topic": topics.status(roster.name, node),
            "expire_after": math.ceil(roster.silence_s),
            "device": {
                "identifiers": [device_id],
                "name": f"{roster.name} {node}",
                "manufacturer": "edhost",
                "model": member.kind,
            },
        }
        for component, name, entity in _entities(member, roster.unit):
            title = name.replace("_", " ").capitalize()
            config = {"name": title, "unique_id": f"{device_id}/{name}", **entity, **shared}
            topic = _topic(roster.name, component, f"{node}-{name}")
            configs[topic] = json.dumps(config).encode()
    return configs


def store_configs(roster: Roster, broker: BrokerSettings, configs: dict[str, bytes]) -> int:
    """Makes `configs` the fleet's only entities on `broker`. Returns how many others it removed.

    MQTT 3.1.1 lets a broker discard a forbidden message without a word, so each is heard back.
    """
    stored: dict[str, bytes] = {}
    everything = discovery_filter(roster.name)
    removed = 0
    # A broker may drop part of a long run of retained messages, so look until none is left.
    while True:
        with Session(
            broker, [everything], lambda at, data, _: stored.update({at: data})
        ) as session:
            session.catch_up()
            stale = [topic for topic in stored if stored[topic] and topic not in configs]
            wanted = {**configs, **dict.fromkeys(stale, b"")}
            changes = [change for change in wanted.items() if stored.get(change[0]) != change[1]]
            for start in range(0, len(changes), _BATCH):
                if not _retain_all(session, dict(changes[start : start + _BATCH]), stored):
                    raise BrokerError(
                        f"{broker_url(broker)} does not take Home Assistant's configs: "
                        f"its ACL must let the watcher read and write {everything}"
                    )
        if not stale:
            return removed
        removed += len(stale)


def _retain_all(session: Session, batch: dict[str, bytes], heard: dict[str, bytes]) -> bool:
    for topic, payload in batch.items():
        session.retain(topic, payload)
    return session.wait(lambda: batch.items() <= heard.items())


def _entities(member: Member, unit: str) -> Iterator[tuple[str, str, dict[str, object]]]:
    """A template that gives `None` makes its entity unknown."""
    dispatch = "value_json.dispatch"
    on_fallback = "value_json.source == 'fallback'"
    balanced = f"(not {on_fallback} and {dispatch}.status == 'balanced')"
    yield (
        "sensor",
        "dispatch",
        {
            "device_class": "enum",
            "options": ["balanced", "shortage", "surplus", "failed", "fallback"],
            "value_template": _template(f"'fallback' if {on_fallback} else {dispatch}.status"),
        },
    )
    yield (
        "binary_sensor",
        "problem",
        {
            "device_class": "problem",
            "value_template": _template(
                f"'ON' if value_json.problems or not {balanced} else 'OFF'"
            ),
        },
    )
    if member.health_only:
        return
    power = {"device_class": "power", "state_class": "measurement", "unit_of_measurement": unit}
    yield "sensor", "setpoint", {**power, "value_template": _field("setpoint")}
    # The device class `monetary` needs a currency, which a fleet does not name.
    yield (
        "sensor",
        "price",
        {
            "state_class": "measurement",
            "unit_of_measurement": f"/{unit}h",
            "value_template": _template(f"{dispatch}.get('price') if {balanced} else None"),
        },
    )
    for name, (key, entity) in _counters(member.kind, unit).items():
        # A node that has an older agent has no counters.
        value = f"value_json.counters.get('{key}') if value_json.counters is defined else None"
        yield "sensor", name, {**entity, "value_template": _template(value)}
    if member.metered:
        yield "sensor", "delivered", {**power, "value_template": _field("delivered")}
    yield "sensor", "reason", {"value_template": _field("reason")}


def _counters(kind: str, unit: str) -> dict[str, tuple[str, dict[str, object]]]:
    """By name, the counter's key and its entity. The energy dashboard takes energy and cost."""
    rising: dict[str, object] = {"state_class": "total_increasing"}
    energy = {**rising, "device_class": "energy", "unit_of_measurement": f"{unit}h"}
    money: dict[str, object] = {"state_class": "total", "suggested_display_precision": 2}
    counters = {
        "energy_out": ("energy_out", energy),
        "energy_in": ("energy_in", energy),
        "earned": ("earned", money),
    }
    if kind in ("grid", "generator", "private"):
        counters["cost"] = ("cost", money)
    if kind in STARTERS:
        duration = {**rising, "device_class": "duration", "unit_of_measurement": "s"}
        counters |= {"running_time": ("running_s", duration), "starts": ("starts", rising)}
    return counters


def _field(key: str) -> str:
    return _template(f"value_json.get('{key}')")


def _template(expression: str) -> str:
    return "{{ " + expression + " }}"


def _topic(fleet_name: str, component: str, object_id: str) -> str:
    """The fleet has a level to itself, so that one ACL line can confine a watcher to it."""
    return f"homeassistant/{component}/edhost-{fleet_name}/{object_id}/config"
