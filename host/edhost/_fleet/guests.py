"""`mosquitto` in the fleet file: who uses the fleet's broker besides its nodes."""

import re
from collections.abc import Collection, Sequence

from edhost._fleet.entry import check_name
from edhost._fleet.model import Broker
from edhost._fleet.parties import Grant, Guests
from edhost._fleet.values import Value, did_you_mean

MAX_TOPIC = 256

_ACCOUNT_EXAMPLE = "{read: 'zigbee2mqtt/#', write: [tariff/now, 'zigbee2mqtt/#']}"
_FILTER = re.compile(r"(?:(?:[^+#/]*|\+)/)*(?:[^+#/]*|[+#])")


def read_guests(value: Value | None, nodes: Collection[str], brokers: Sequence[Broker]) -> Guests:
    if value is None:
        return Guests()
    fields = value.fields("{plain_port: 1883, accounts: {meter: {devices_of: [grid, roof]}}}")
    accounts, plain = fields.get("accounts"), fields.get("plain_port")
    fields.finish()
    port = plain.integer(1, 65535) if plain else None
    if any(broker.port == port for broker in brokers):
        raise fields.error("is a port in `brokers`, and nodes must not use this one", "plain_port")
    entries = accounts.entries(f"name: {_ACCOUNT_EXAMPLE}") if accounts else {}
    return Guests(tuple(_read_grant(*entry, nodes) for entry in entries.items()), port)


def _read_grant(name: str, entry: Value, nodes: Collection[str]) -> Grant:
    check_name(name, entry)
    fields = entry.fields(_ACCOUNT_EXAMPLE)
    reads, writes, served = (
        value.one_or_more() if (value := fields.get(key)) else []
        for key in ("read", "write", "devices_of")
    )
    fields.finish()
    if not (reads or writes or served):
        advice = "a # that is not in 'quotes' starts a comment"
        raise entry.error(f"may do nothing; give it read, write or devices_of ({advice})")
    if served and name in nodes:
        raise fields.error(f"'{name}' is a node; give this account another name", "devices_of")
    return Grant(
        name,
        tuple(_read_filter(topic, name in nodes) for topic in reads),
        tuple(_read_filter(topic, name in nodes) for topic in writes),
        tuple(_read_node(item, nodes) for item in served),
    )


def _read_filter(value: Value, for_node: bool) -> str:
    topic = value.text()
    if not topic or not topic.isprintable() or topic != topic.strip() or len(topic) > MAX_TOPIC:
        raise value.error(
            f"a topic is one line of up to {MAX_TOPIC} characters, with no space at either end"
        )
    if not _FILTER.fullmatch(topic):
        raise value.error("+ and # each stand for a whole level of a topic, and # comes last")
    if for_node and topic.partition("/")[0] in ("ed", "+", "#"):
        raise value.error("would give this node other nodes' topics under ed/")
    return topic


def _read_node(value: Value, nodes: Collection[str]) -> str:
    if (node_id := value.text().strip()) not in nodes:
        advice = did_you_mean(node_id, nodes)
        raise value.error(f"the fleet has no node {value.source.quote(node_id)}{advice}")
    return node_id
