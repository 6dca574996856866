"""The lines of mosquitto.conf."""

import getpass
from contextlib import suppress
from pathlib import PurePath

from edhost._fleet.endpoints import needs
from edhost._fleet.model import Broker, Fleet
from edhost._mosquitto.certificates import parse_address

HEADER = "# Written by `edhost broker-config`, which will overwrite any change."
ADDITION = "# It adds to a broker that has a password file of its own."

_FORECAST = "edagent.drivers.forecast"
_NO_DELAY = [
    "# Without this, every hop of a dispatch waits some 40 ms for an acknowledgement.",
    "set_tcp_nodelay true",
]


def whole_broker(
    fleet: Fleet, broker: Broker, home: PurePath, plugins: PurePath | None, in_place: bool
) -> list[str]:
    """With `plugins`, it has none of the options that Mosquitto 2.1 deprecates."""
    listeners = [(_listener(broker, home), "passwords")]
    if port := fleet.guests.plain_port:
        plain = ["", "# For meters with no TLS.", _listener_line(broker.host, port)]
        listeners.append((plain, "plain-passwords"))

    lines = [HEADER]
    if port and not plugins:
        lines.append("per_listener_settings true")
    lines += _NO_DELAY + _limits(fleet)
    if in_place:
        with suppress(KeyError, OSError):  # a user with no name, as in some containers
            lines += ["# Only their owner can read these files.", f"user {getpass.getuser()}"]
    if plugins:
        for option, name in ("acl_file", "acl"), *(("password_file", one) for _, one in listeners):
            lines.append(f"plugin_load {name} {plugins / f'mosquitto_{option}.so'}")
            lines.append(f"plugin_opt_{option} {home / name}")
    for listener, passwords in listeners:
        lines += listener
        if plugins:
            lines += ["listener_allow_anonymous false", f"plugin_use {passwords}", "plugin_use acl"]
        else:
            lines.append("allow_anonymous false")
            lines += [f"password_file {home / passwords}", f"acl_file {home / 'acl'}"]
    return lines


def addition(broker: Broker, home: PurePath, with_listener: bool) -> list[str]:
    """Nothing here limits the broker's other clients, or clashes with its own settings."""
    return [HEADER, ADDITION, *_NO_DELAY, *(_listener(broker, home) if with_listener else ())]


def _limits(fleet: Fleet) -> list[str]:
    lines = [
        "# A watcher gets every node's retained messages at once.",
        f"max_queued_messages {1000 + 8 * len(fleet.nodes)}",
    ]
    # The limit is on the whole broker, and nothing says how much another program needs.
    if not any(grant.writes for grant in fleet.guests.grants if grant.name not in fleet.nodes):
        lines += [
            "# Mosquitto would pass on megabytes, and a board would be deaf while it read them.",
            f"max_packet_size {_largest_packet(fleet)}",
        ]
    return lines


def _largest_packet(fleet: Fleet) -> int:
    """Room for a meter's longest message. A node's state and subscription grow with its links."""
    nodes = fleet.nodes.values()
    # A list of prices can be far longer, and a private node may read one.
    lists = any(node.private or _FORECAST in needs(node.devices).modules for node in nodes)
    return (2**18 if lists else 2**16) + 128 * max(map(len, fleet.graph.values()))


def _listener(broker: Broker, home: PurePath) -> list[str]:
    lines = ["", f"# {broker}", _listener_line(broker.host, broker.port)]
    if broker.tls:
        lines += [f"certfile {home / 'server.crt'}", f"keyfile {home / 'server.key'}"]
    return lines


def _listener_line(host: str, port: int) -> str:
    """It listens on every interface, unless nodes are to reach it on loopback."""
    address = parse_address("127.0.0.1" if host == "localhost" else host)
    return f"listener {port} {address}" if address and address.is_loopback else f"listener {port}"
