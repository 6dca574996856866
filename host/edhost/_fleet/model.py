"""A fleet as its file describes it, already checked."""

import ipaddress
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from edagent.core.methods import METHODS
from edhost._errors import InputError
from edhost._fleet.horizon import Horizon
from edhost._fleet.kinds import Kind
from edhost._fleet.parties import Guests, Owner
from edhost._fleet.site import Part, Site
from edhost._fleet.values import Value
from edsim.offer import Offer

__all__ = ["HOST_NAME", "METHODS", "Averaging", "Broker", "Fleet", "Link", "Node", "Timing"]

Link = tuple[str, str]

HOST_NAME = re.compile(r"[a-z0-9_][a-z0-9_-]{0,62}(?:\.[a-z0-9_-]{1,63}){0,20}")
_BROKER_URL = re.compile(
    rf"(?P<scheme>mqtts?)://(?:(?P<name>{HOST_NAME.pattern})|\[(?P<ipv6>[0-9a-f:.]+)\])"
    r"(?::(?P<port>[0-9]{1,5}))?/?"
)


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: bool = False

    @classmethod
    def parse(cls, url: str) -> "Broker":
        if "@" in url:  # the message must not repeat the password
            raise InputError("a broker's username and password go in secrets.yaml, not in its URL")
        match = _BROKER_URL.fullmatch(url.strip().lower())
        if not match or (match["ipv6"] and not _is_ipv6(match["ipv6"])):
            form = "mqtt://HOST[:PORT] or mqtts://HOST[:PORT]"
            raise InputError(f"{url[:80]!r} is not a broker's URL; write {form}")
        tls = match["scheme"] == "mqtts"
        port = int(match["port"] or (8883 if tls else 1883))
        if not 0 < port < 2**16:
            raise InputError(f"a broker's port must be from 1 to 65535, not {port}")
        return cls(match["name"] or match["ipv6"], port, tls)

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def __str__(self) -> str:
        return self.url


def _is_ipv6(text: str) -> bool:
    try:
        ipaddress.IPv6Address(text)
    except ValueError:
        return False
    return True


@dataclass(frozen=True)
class Averaging:
    """The gains of the paper's PI controller."""

    ki: float = 0.008
    kp: float = 0.0


@dataclass(frozen=True)
class Timing:
    period_ms: int = 10_000
    valid_ms: int = 30_000
    timeout_ms: int = 6_000
    retry_ms: int = 300
    settle_ms: int = 10_000


@dataclass(frozen=True)
class Node:
    id: str
    kind: Kind | None = field(repr=False)
    """None for a private node until its owner's file is merged."""
    kind_name: str = "private"
    via: tuple[str, ...] = ()
    fallback: float = 0.0
    state: str = "full"
    board: str | None = None
    port: str | None = None
    ssh: str | None = None
    devices: Mapping[str, Any] | None = field(default=None, repr=False)
    """The `devices` part of the node's config."""
    driver: str | None = field(default=None, repr=False)
    """The source of its Python driver, which a board has as the module `eddriver`."""
    private: bool = False
    part: Part = field(default=Part(), repr=False)
    owner: str | None = None
    line: int = field(default=0, compare=False)
    entry: Value | None = field(default=None, compare=False, repr=False)
    """The settings that gave its kind, as they were written, for a scenario to change."""

    @property
    def is_leaf(self) -> bool:
        return bool(self.via)


@dataclass(frozen=True)
class Fleet:
    name: str
    unit: str
    method: str
    averaging: Averaging
    timing: Timing
    brokers: tuple[Broker, ...]
    nodes: dict[str, Node] = field(repr=False)
    """In the order of the file."""
    links: tuple[Link, ...] = field(repr=False)
    """Between peers. A leaf's links are its `via`."""
    path: Path | None = field(default=None, compare=False)
    ntp: str | None = None
    """Where an ESP32 asks for the date, which it needs to check a certificate."""
    timezone: str = "UTC"
    plan: Horizon | None = None
    owners: Mapping[str, Owner] = field(default_factory=dict, repr=False)
    guests: Guests = field(default_factory=Guests, repr=False)

    @cached_property
    def peers(self) -> tuple[str, ...]:
        return tuple(node.id for node in self.nodes.values() if not node.is_leaf)

    @cached_property
    def site(self) -> Site:
        return Site.of({node.id: node.part for node in self.nodes.values()}, bool(self.plan))

    def neighbours(self, node_id: str) -> tuple[str, ...]:
        """Every node, peer or leaf, that has a link to this one, sorted by id."""
        return self.graph[node_id]

    @cached_property
    def graph(self) -> dict[str, tuple[str, ...]]:
        """Each node's neighbours."""
        found: dict[str, list[str]] = {node_id: [] for node_id in self.nodes}
        leaf_links = [(node.id, via) for node in self.nodes.values() for via in node.via]
        for one, other in (*self.links, *leaf_links):
            found[one].append(other)
            found[other].append(one)
        return {node_id: tuple(sorted(others)) for node_id, others in found.items()}

    def kind(self, node_id: str) -> Kind:
        """A node's coefficients, for a job that cannot do without them."""
        node = self.nodes[node_id]
        if node.kind is None:
            raise InputError(
                f"{self.path or self.name}:{node.line}: {node_id} is private, and this needs its "
                "coefficients; give its owner's file with --private"
            )
        return node.kind

    def offers(self) -> dict[str, Offer]:
        return {node_id: self.kind(node_id).offer() for node_id in self.nodes}
