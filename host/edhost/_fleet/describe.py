"""A fleet in words: its size, its links and its weak points."""

import textwrap
from collections import Counter
from collections.abc import Iterator

from edhost._fleet import topology
from edhost._fleet.kinds.battery import Battery
from edhost._fleet.memory import objection
from edhost._fleet.model import Fleet
from edhost._fleet.owners import exposures
from edhost._fleet.plan import describe_plan
from edhost._fleet.secrets import Secrets, is_exposed
from edhost._words import counted, named


def describe(fleet: Fleet, secrets: Secrets | None = None) -> str:
    summary = [*_summary(fleet), *_site(fleet), *describe_plan(fleet)]
    summary += [*_memory(fleet), *_secrets(fleet, secrets)]
    sections = summary, _links(fleet), _weak_points(fleet)
    return "\n\n".join("\n".join(section) for section in sections)


def caveats(fleet: Fleet) -> Iterator[str]:
    """Why one simulated dispatch may not be the one that its user expects."""
    nodes = fleet.nodes.values()
    if ramped := [node.id for node in nodes if "ramp" in (node.devices or ())]:
        period = f"{fleet.timing.period_ms / 1000:g} s"
        yield (
            f"a ramp holds {named(ramped)} to the first {period} of travel from the fallback; "
            "a scenario with a `duration` shows the rest"
        )
    if metered := [node.id for node in nodes if node.devices and node.devices["inputs"]]:
        yield f"the inputs of {named(metered)} have no readings, as if the meters were silent"
    yield from _rivals(fleet)


def _rivals(fleet: Fleet) -> Iterator[str]:
    priced = [
        node.id
        for node in fleet.nodes.values()
        if isinstance(node.kind, Battery) and node.kind.price_empty is not None
    ]
    if len(priced) > 1 and not fleet.plan:
        yield (
            f"{named(priced)} price their energy by their charge, so the fuller may charge the "
            "emptier; to prevent that, leave out `price_empty` and `price_full`, or give them "
            "a `wear` as large as the gap between their prices"
        )


def _summary(fleet: Fleet) -> Iterator[str]:
    peers = counted(len(fleet.peers), "peer")
    leaves = counted(len(fleet.nodes) - len(fleet.peers), "leaf", "leaves")
    links = counted(sum(map(len, fleet.graph.values())) // 2, "link")
    yield f"Fleet {fleet.name} is valid: {peers}, {leaves}, {links}, method {fleet.method}."
    yield f"Brokers: {', '.join(map(str, fleet.brokers)) or 'none; local runs start their own'}."
    if unknown := [node.id for node in fleet.nodes.values() if node.kind is None]:
        yield _wrap("Private, and not checked without --private: ", ", ".join(unknown), indent=2)
        return
    sides = [fleet.kind(node).at({}).offer().sides for node in fleet.nodes]
    least = sum(min(offer.minimum for offer in offers) for offers in sides)
    most = sum(max(offer.maximum for offer in offers) for offers in sides)
    yield f"Net power can range from {least:,.3f} to {most:,.3f} {fleet.unit}."
    if round(most, 3) < 0:
        yield f"Warning: at any price there is a shortage of {-most:,.3f} {fleet.unit}."
    if round(least, 3) > 0:
        yield f"Warning: at any price there is a surplus of {least:,.3f} {fleet.unit}."
    for rivalry in _rivals(fleet):
        yield _wrap("Note: ", f"{rivalry}.", indent=2)


def _site(fleet: Fleet) -> Iterator[str]:
    site = fleet.site
    if not site.is_metered:
        return
    first, *standby = site.balancers
    outage = f", and {standby[0]} in an outage" if standby else ""
    settle_s = fleet.timing.settle_ms / 1000
    yield f"Meters: {first} takes up the balance{outage}. A move has {settle_s:g} s to show."
    nodes = fleet.nodes.values()
    rivals = [n.id for n in nodes if n.part.could_form and "meter" in n.part.uses]
    if len(rivals) > 1 and not any(node.part.forms for node in nodes):
        advice = f"if it is not {site.former}, give the right one `forms: true`"
        yield _wrap("", f"Warning: any of {named(rivals)} could form an island; {advice}.", 2)
    if unseen := [n.id for n in nodes if n.kind_name == "solar" and "meter" not in n.part.uses]:
        advice = "the fleet cannot see the sun there, and finds the right limit slowly"
        yield _wrap("", f"Warning: with no `meter` on {named(unseen)}, {advice}.", 2)


def _memory(fleet: Fleet) -> Iterator[str]:
    for node in fleet.nodes.values():
        if words := objection(fleet, node):
            yield _wrap("", f"Warning: {node.id} does not fit its board: {words}.", indent=2)


def _secrets(fleet: Fleet, secrets: Secrets | None) -> Iterator[str]:
    if telling := [n.id for n in fleet.nodes.values() if n.private and n.state == "full"]:
        head = "Warning: without `state: health`, these private nodes publish their setpoints: "
        yield _wrap("", head + ", ".join(telling), indent=2)
    yield from exposures(fleet)
    if secrets is None or secrets.path is None:
        return
    yield f"Secrets: {secrets.path} is valid."
    if secrets.old_key or secrets.shared:
        yield "A key rotation is under way: `edhost provision`, then `edhost keys retire`."
    if is_exposed(secrets.path):
        yield "Warning: other users can read the secrets; `chmod 600` the file."


def _links(fleet: Fleet) -> Iterator[str]:
    yield "Links of each peer:"
    width = max(map(len, fleet.peers))
    place = {node_id: index for index, node_id in enumerate(fleet.nodes)}
    for peer in fleet.peers:
        neighbours = sorted(fleet.neighbours(peer), key=place.__getitem__)
        peers = ", ".join(other for other in neighbours if not fleet.nodes[other].is_leaf)
        leaves = ", ".join(other for other in neighbours if fleet.nodes[other].is_leaf)
        text = "; ".join(part for part in (peers, leaves and f"leaves {leaves}") if part)
        yield _wrap(f"  {peer:{width}}  ", text or "none", indent=width + 4)


def _weak_points(fleet: Fleet) -> Iterator[str]:
    """Stranding its own leaves is usual for a peer, so that is told apart from a real split."""
    dependent = {node.id: node.via[0] for node in fleet.nodes.values() if len(node.via) == 1}
    backbone = {
        node_id: [other for other in others if other not in dependent]
        for node_id, others in fleet.graph.items()
        if node_id not in dependent
    }
    if splitters := topology.cut_nodes(backbone):
        yield "Warning: losing one of these nodes splits the peers. Add links around it:"
        parted = topology.cut_nodes(fleet.graph)
        for node_id in splitters:
            yield f"  {node_id} cuts off {counted(parted[node_id], 'node')}"
    else:
        yield "No single loss splits the peers."
    if stranded := Counter(dependent.values()):
        yield "Losing one of these peers cuts off its leaves that have no second via:"
        counts = (f"{peer}({stranded[peer]})" for peer in fleet.peers if peer in stranded)
        yield _wrap("  ", ", ".join(counts), indent=2)


def _wrap(head: str, text: str, indent: int) -> str:
    if len(head) + len(text) <= 80:
        return head + text
    return textwrap.fill(
        text, 80, initial_indent=head, subsequent_indent=" " * indent, break_on_hyphens=False
    )
