"""The fleet file, and the private files that complete it."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

from edhost._errors import InputError
from edhost._fleet import topology
from edhost._fleet.bulk import collector_paused
from edhost._fleet.data import Document, as_document
from edhost._fleet.devices import check_outputs
from edhost._fleet.document import MAX_ENTRIES, load_document, parse_document
from edhost._fleet.entry import NODE_EXAMPLE, check_name, read_node, with_coefficients
from edhost._fleet.guests import read_guests
from edhost._fleet.horizon import read_horizon
from edhost._fleet.lengths import length_ms
from edhost._fleet.model import HOST_NAME, METHODS, Averaging, Broker, Fleet, Link, Node, Timing
from edhost._fleet.owners import read_owners
from edhost._fleet.plan import with_worths
from edhost._fleet.site import check_site
from edhost._fleet.timezone import read_timezone
from edhost._fleet.values import Fields, Value, did_you_mean
from edhost._hardware import BOARDS

__all__ = ["load_fleet", "parse_fleet", "read_node", "with_private"]

MAX_BROKERS = 4
MAX_LINKS = MAX_ENTRIES  # for `complete`, as many as a list could hold
MAX_TOTAL_POWER = 1e12  # in ticks, a sum over the fleet must fit in 64 bits
MAX_GAIN = 1000
MAX_SECONDS = 7 * 24 * 3600

_NODES_ADVICE = f"; it lists each node by its id, as in {NODE_EXAMPLE}"


def load_fleet(path: Document) -> Fleet:
    """Read and check a fleet file or a mapping. Raises InputError with the place and the cause."""
    if isinstance(path, Mapping):
        return _read_fleet(as_document(path, "<fleet>").fields(), None)
    path = Path(path)
    try:
        path.stat()
    except FileNotFoundError:
        advice = "name the fleet file with -f, or write an example with `edhost init`"
        raise InputError(f"{path}: no such file; {advice}") from None
    except OSError:
        pass  # reading it reports the cause
    return _read_fleet(load_document(path).fields(), path)


def parse_fleet(text: str, name: str = "<fleet>") -> Fleet:
    """Like `load_fleet`, from text. Errors give `name` as the file."""
    return _read_fleet(parse_document(text, name).fields(), None)


def with_private(fleet: Fleet, path: str | PathLike[str]) -> Fleet:
    """The fleet with the coefficients that an owner's file gives its private nodes."""
    fields = load_document(Path(path)).fields()
    fields.check_version()
    entries = fields.require("nodes", _NODES_ADVICE)
    fields.finish()
    nodes = dict(fleet.nodes)
    for node_id, entry in entries.entries().items():
        node = _find(node_id, nodes, entry)
        if not node.private:
            raise entry.error("the fleet file does not mark this node `private: true`")
        if node.kind is not None:
            raise entry.error("another private file has already given this node")
        nodes[node_id] = node = with_coefficients(node, entry.fields(), fleet.timing)
        if fleet.site.is_needed and (node.kind_name == "grid") != ("grid" in node.part.uses):
            raise entry.error("in the fleet file, a node `uses` grid if and only if it is a grid")
        if "meter" in node.part.uses and "meter" not in (node.devices or {}).get("inputs", ()):
            raise entry.error("the fleet file says that it `uses` a meter, and it has none")
    check_outputs(nodes.values(), entries.entries())
    _check_total_power(nodes, entries)
    return replace(fleet, nodes=with_worths(nodes, bool(fleet.plan)))


@collector_paused()
def _read_fleet(fields: Fields, path: Path | None) -> Fleet:
    if not fields.value.entries():
        raise fields.error("is empty; `edhost init` writes an example of a fleet file")
    fields.check_version()
    for key in "events", "profile":
        if key in fields.value.entries():
            raise fields.error("belongs in a scenario file, which goes after `sim --scenario`", key)
    name = check_name(fields.text("fleet", "fleet").strip(), fields.get("fleet") or fields.value)
    unit = fields.choice("unit", ("kW", "MW"), "kW")
    method = fields.choice("method", METHODS, "wave")
    averaging = _read_averaging(fields.get("averaging"))
    timing = _read_timing(fields.get("timing"))
    brokers = _read_brokers(fields.get("brokers"))
    ntp = _read_host(fields.get("ntp"))
    timezone = read_timezone(fields.get("timezone"))
    plan = read_horizon(fields.get("plan"))
    owners, guests = fields.get("owners"), fields.get("mosquitto")
    links, entries = fields.get("links"), fields.require("nodes", _NODES_ADVICE)
    fields.finish()

    nodes = with_worths(_read_nodes(entries, timing), bool(plan))
    pairs = _read_links(links, nodes)
    fleet = Fleet(name, unit, method, averaging, timing, brokers, nodes, pairs, path, ntp)
    fleet = replace(fleet, plan=plan)
    _check_graph(fleet, entries.entries())
    check_site(fleet.site, {node.id: node.part for node in nodes.values()}, entries.entries())
    if cause := fleet.site.objection_to(method):
        raise fields.error(cause, "method")
    return replace(
        fleet,
        timezone=timezone,
        owners=read_owners(owners, entries.entries()),
        guests=read_guests(guests, nodes, brokers),
    )


def _read_averaging(value: Value | None) -> Averaging:
    if value is None:
        return Averaging()
    fields = value.fields("{ki: 0.008, kp: 0}")
    ki = fields.number("ki", Averaging.ki, minimum=1e-9, maximum=MAX_GAIN)
    kp = fields.number("kp", Averaging.kp, minimum=0, maximum=MAX_GAIN)
    fields.finish()
    return Averaging(ki, kp)


def _read_timing(value: Value | None) -> Timing:
    if value is None:
        return Timing()
    fields = value.fields("{period: 60, timeout: 20}")

    def milliseconds(key: str, default_ms: int) -> int:
        seconds = fields.number(key, default_ms / 1000, minimum=0.01, maximum=MAX_SECONDS)
        return round(seconds * 1000)

    period_ms = milliseconds("period", Timing.period_ms)
    timeout_ms = milliseconds("timeout", Timing.timeout_ms)
    # A node that dies silently holds up a dispatch for a time-out. Setpoints should outlast that.
    valid_ms = milliseconds("valid", max(3 * period_ms, period_ms + 2 * timeout_ms))
    retry_ms = milliseconds("retry", max(10, min(Timing.retry_ms, timeout_ms // 10)))
    settle_ms = length_ms(fields, "settle", Timing.settle_ms, least_ms=10)
    fields.finish()
    if valid_ms < 2 * period_ms:
        cause = f"valid must be at least twice the period ({period_ms / 1000:g} s)"
        raise fields.error(f"{cause}, or one late dispatch sends nodes to their fallback", "valid")
    if timeout_ms < 4 * retry_ms:
        cause = f"timeout must be at least four times retry ({retry_ms / 1000:g} s)"
        raise fields.error(f"{cause}, or one lost frame takes a link down", "timeout")
    return Timing(period_ms, valid_ms, timeout_ms, retry_ms, settle_ms)


def _read_brokers(value: Value | None) -> tuple[Broker, ...]:
    brokers: list[Broker] = []
    for item in value.one_or_more() if value else ():
        url = item.text()
        try:
            broker = Broker.parse(url)
        except InputError as error:
            raise item.error(str(error)) from None
        if any((other.host, other.port) == (broker.host, broker.port) for other in brokers):
            raise item.error(f"{broker.host}:{broker.port} is listed twice")
        if len(brokers) == MAX_BROKERS:
            raise item.error(f"more than the limit of {MAX_BROKERS} brokers")
        brokers.append(broker)
    return tuple(brokers)


def _read_host(value: Value | None) -> str | None:
    if value is None:
        return None
    host = value.text().strip().lower()
    if not HOST_NAME.fullmatch(host):
        raise value.error("expected a host name or an IPv4 address")
    return host


def _read_nodes(value: Value, timing: Timing) -> dict[str, Node]:
    if value.is_null or not value.entries(NODE_EXAMPLE):
        raise value.error("a fleet needs at least one node")
    entries = value.entries()
    nodes: dict[str, Node] = {}
    by_lower_case: dict[str, Node] = {}
    for node_id, entry in entries.items():
        node = nodes[node_id] = read_node(node_id, entry, timing)
        twin = by_lower_case.setdefault(node_id.lower(), node)
        if twin is not node:
            cause = f"differs from '{twin.id}' (line {twin.line}) only by case"
            raise entry.error(f"{cause}, which some file systems ignore")
    for node in nodes.values():
        for peer in node.via:
            _find_peer(peer, nodes, entries[node.id].entries()["via"])
    _check_total_power(nodes, value)
    check_outputs(nodes.values(), entries)
    return nodes


def _read_links(value: Value | None, nodes: dict[str, Node]) -> tuple[Link, ...]:
    peers = [node.id for node in nodes.values() if not node.is_leaf]
    if value is None:
        return topology.auto(peers)
    if value.is_mapping:
        return topology.with_degree(peers, _read_degree(value, len(peers)))
    if not value.is_list:
        shape = value.choice(topology.SHAPES)
        if shape == "complete" and len(peers) * (len(peers) - 1) // 2 > MAX_LINKS:
            cause = f"{len(peers):,} peers would pass the limit of {MAX_LINKS:,} links"
            raise value.error(f"{cause}; use `links: auto`")
        return topology.SHAPES[shape](peers)
    return topology.tidy(_read_link(item, nodes) for item in value.items())


def _read_degree(value: Value, peers: int) -> int:
    fields = value.fields("{degree: 8}, or a list of pairs, such as [[G1, G2], [G2, G3]]")
    degree = fields.require("degree").integer(minimum=2)
    fields.finish()
    if peers * min(degree, peers - 1) // 2 > MAX_LINKS:
        raise fields.error(f"{peers:,} peers would pass the limit of {MAX_LINKS:,} links", "degree")
    return degree


def _read_link(item: Value, nodes: dict[str, Node]) -> Link:
    if not item.is_list or len(item.items()) != 2:
        raise item.error("a link is a pair of peers, such as [G1, G2]")
    one, other = (_find_peer(end.text().strip(), nodes, end).id for end in item.items())
    if one == other:
        raise item.error(f"'{one}' cannot have a link to itself")
    return one, other


def _find(node_id: str, nodes: dict[str, Node], place: Value) -> Node:
    if node_id not in nodes:
        advice = "; put a list in [brackets]" if "," in node_id else did_you_mean(node_id, nodes)
        raise place.error(f"the fleet has no node {place.source.quote(node_id)}{advice}")
    return nodes[node_id]


def _find_peer(node_id: str, nodes: dict[str, Node], place: Value) -> Node:
    node = _find(node_id, nodes, place)
    if node.is_leaf:
        raise place.error(f"'{node_id}' is a leaf (it has a via); name a peer here")
    return node


def _check_total_power(nodes: dict[str, Node], place: Value) -> None:
    offers = (node.kind.offer() for node in nodes.values() if node.kind)
    if sum(max(-offer.minimum, offer.maximum) for offer in offers) > MAX_TOTAL_POWER:
        raise place.error(f"the powers add up to more than the limit of {MAX_TOTAL_POWER:g}")


def _check_graph(fleet: Fleet, entries: dict[str, Value]) -> None:
    largest, *others = topology.groups(fleet.graph)
    if others:
        stray = others[0][0]
        raise entries[stray].error(
            f"the fleet is disconnected: no chain of links leads from '{stray}' to "
            f"'{largest[0]}'; add a link or a via"
        )
    for node in fleet.nodes.values():
        count = len(fleet.neighbours(node.id))
        if node.board and count > (limit := BOARDS[node.board].max_links):
            raise entries[node.id].error(
                f"has {count:,} links, and the limit for its {node.board} board is {limit:,}; "
                "move some of its leaves or links to other peers"
            )
