"""Each node's config: all that it needs, and of other nodes only its neighbours' ids."""

import base64
from collections.abc import Iterable, Sequence
from typing import Any

from edhost._errors import InputError
from edhost._fleet.bulk import collector_paused
from edhost._fleet.costs import cost_terms
from edhost._fleet.devices import bare_devices
from edhost._fleet.endpoints import needs
from edhost._fleet.model import Broker, Fleet, Node
from edhost._fleet.plan import plan_part
from edhost._fleet.secrets import WATCHER, Secrets
from edhost._fleet.ticks import power_ticks, price_ticks
from edhost._fleet.timezone import zone_table
from edhost._fleet.values import did_you_mean
from edhost._hardware import is_microcontroller

Config = dict[str, Any]


@collector_paused()
def compile_configs(
    fleet: Fleet,
    secrets: Secrets,
    ids: Iterable[str] | None = None,
    brokers: Sequence[Broker] | None = None,
) -> dict[str, Config]:
    """The configs of `ids` (default: every node), with `brokers` in place of the file's."""
    brokers = fleet.brokers if brokers is None else brokers
    if cause := fleet.site.objection_to(fleet.method):
        raise InputError(f"{fleet.path or fleet.name}: {cause}")
    configs = {}
    for node in select_nodes(fleet, ids):
        secrets.require(node.id)
        config = _shared_part(fleet, secrets, node)
        own_part = _own_part(fleet, node)
        config["digest"] = _digest(fleet, secrets, config if node.private else config | own_part)
        config |= own_part
        for key in secrets.update_keys(fleet, node.id)[:1]:
            config["update_key"] = key.hex()  # outside the digest: an old agent ignores it
        if node.state == "full":
            config["cost"] = cost_terms(node)  # likewise
        config["brokers"] = broker_settings(fleet, secrets, brokers, node.id)
        configs[node.id] = config
    return configs


def config_digests(fleet: Fleet, secrets: Secrets) -> dict[str, str]:
    """The `digest` that each node reports if it is up to date. Needs no private file."""
    digests = {}
    for node in fleet.nodes.values():
        config = _shared_part(fleet, secrets, node)
        if not node.private:
            config |= _own_part(fleet, node)
        digests[node.id] = _digest(fleet, secrets, config)
    return digests


def select_nodes(fleet: Fleet, ids: Iterable[str] | None) -> list[Node]:
    """The nodes that a user named, each once, or all of them for None."""
    ids = dict.fromkeys(fleet.nodes if ids is None else ids)
    for node_id in ids:
        if node_id not in fleet.nodes:
            advice = did_you_mean(node_id, fleet.nodes)
            raise InputError(f"{fleet.path or fleet.name}: has no node {node_id!r}{advice}")
    return [fleet.nodes[node_id] for node_id in ids]


def broker_settings(
    fleet: Fleet, secrets: Secrets, brokers: Sequence[Broker], account: str = WATCHER
) -> list[Config]:
    """The `brokers` part of a config, for a node's id or for the read-only watcher."""
    for broker in brokers:
        if broker.tls and secrets.path and not secrets.trusted:
            raise InputError(
                f"{secrets.path}: has no certificate authority to check {broker} against; run "
                "`edhost broker-config`, or name the broker's CA file under `broker: {ca: FILE}`"
            )
    return [_settings(fleet, secrets, broker, account) for broker in brokers]


def _settings(fleet: Fleet, secrets: Secrets, broker: Broker, account: str) -> Config:
    login = secrets.login(fleet.name, account)
    return {
        "host": broker.host,
        "port": broker.port,
        "tls": broker.tls,
        "ca": [base64.b64encode(der).decode() for der in secrets.trusted if broker.tls],
        "username": login.name if login else None,
        "password": login.password if login else None,
    }


def _shared_part(fleet: Fleet, secrets: Secrets, node: Node) -> Config:
    """What the fleet file and the secrets say of every node, private or not."""
    part: Config = {
        "version": 2 if fleet.site.is_needed else 1,
        "fleet": fleet.name,
        "id": node.id,
        "unit": fleet.unit,
        "leaf": node.is_leaf,
        "method": fleet.method,
        "averaging": {"ki": price_ticks(fleet.averaging.ki), "kp": price_ticks(fleet.averaging.kp)},
        "timing": {key: ms for key, ms in vars(fleet.timing).items() if key != "settle_ms"},
        "fallback": power_ticks(node.fallback),
        "links": [
            {"id": other, "keys": secrets.link_keys(fleet.name, node.id, other)}
            for other in fleet.neighbours(node.id)
        ],
        "state": node.state,
    }
    if fleet.site.is_needed:
        part["site"] = fleet.site.config(node.id, fleet.timing.settle_ms)
    if fleet.plan:
        part["plan"] = dict(vars(fleet.plan))  # so that a private node's digest covers it
    if zone := zone_table(fleet.timezone):
        part["zone"] = zone
    if is_microcontroller(node.board) and secrets.wifi:
        part["wifi"] = {"ssid": secrets.wifi.name, "password": secrets.wifi.password}
    if is_microcontroller(node.board) and fleet.ntp:
        part["ntp"] = fleet.ntp
    return part


def _own_part(fleet: Fleet, node: Node) -> Config:
    """What an owner may keep in a private file."""
    kind = fleet.kind(node.id)
    part: Config = {"curve": [list(point) for point in kind.curve()]}
    if node.devices:
        part["devices"] = dict(node.devices)
        if needs(node.devices).version > 1 or "max" in node.devices["values"]:
            part["version"] = 2  # only where an agent for version 1 would misread the config
    elif fleet.site.is_needed:
        part["devices"] = bare_devices(kind)
    if plan := plan_part(fleet, node):
        part |= {"version": 2, "plan": plan}
    return part


def _digest(fleet: Fleet, secrets: Secrets, config: Config) -> str:
    """It covers the file's brokers, so `run --broker` does not make a node look out of date."""
    brokers = [_settings(fleet, secrets, broker, config["id"]) for broker in fleet.brokers]
    return secrets.digest(config, brokers)
