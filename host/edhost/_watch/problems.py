"""Everything that can be wrong with a running fleet, in plain words."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from edhost._result import REASONS
from edhost._watch.groups import Group
from edhost._watch.roster import Roster
from edhost._watch.state import State
from edhost._watch.tracker import Sighting
from edhost._words import amount, counted, some

# Every key, in the order in which problems are shown: causes before their effects.
_FAULTS = (
    *("broker", "twin", "offline", "silent", "unseen", "split", "shortage", "surplus", "failed"),
    *("unreadable", "stranger", "config", "input", "delivery", "limit", "hunting", "node"),
    *("link", "path", "fallback", "unconfirmed"),
)
_NOTICES = ("hold", "notice", "rejected", "firmware", "leftover")

# A second broker duplicates every frame, and a reboot orphans those in flight.
_ROUTINE_REJECTIONS = ("replayed", "no_session")


@dataclass(frozen=True)
class Problem:
    """`words` hold no age, so a problem stays equal to itself for as long as it lasts."""

    key: str
    words: str
    nodes: tuple[str, ...] = ()

    @property
    def is_fault(self) -> bool:
        """False for a notice, which leaves the fleet healthy."""
        return self.key in _FAULTS

    def __str__(self) -> str:
        return f"{some(self.nodes)}: {self.words}" if self.nodes else self.words


def find_problems(
    roster: Roster, brokers: dict[str, str], sightings: dict[str, Sighting], groups: list[Group]
) -> list[Problem]:
    """The worst first. Nodes that have the same problem share one entry."""
    lost = [Problem("broker", problem) for problem in brokers.values() if problem]
    if lost and len(lost) == len(brokers):
        return lost  # nothing can be said of any node
    shared: dict[tuple[str, str], list[str]] = defaultdict(list)
    for node, sighting in sightings.items():
        for finding in _of_node(roster, node, sighting):
            shared[finding].append(node)
    states = {node: state for node, seen in sightings.items() if (state := seen.current)}
    problems = [
        *lost,
        *_of_groups(roster, groups),
        *_of_links(states),
        *_of_rejections(states),
        *(Problem(key, words, tuple(nodes)) for (key, words), nodes in shared.items()),
    ]
    order = _FAULTS + _NOTICES
    return sorted(problems, key=lambda problem: (order.index(problem.key), -len(problem.nodes)))


def _of_node(roster: Roster, node: str, sighting: Sighting) -> Iterator[tuple[str, str]]:
    if node not in roster.nodes:
        if sighting.presence not in ("online", "unreadable"):
            yield "leftover", "not in the fleet file; only old messages remain on the broker"
            return
        yield "stranger", "running, but not in the fleet file"
    if sighting.current:
        yield from _of_state(roster, node, sighting.current)
        for url in sighting.absent_from:
            yield "path", f"not connected to {url}"
    elif sighting.fault and sighting.presence != "offline":
        yield "unreadable", f"the state cannot be read: {sighting.fault}"
    else:
        yield sighting.presence, _absence(sighting, roster.silence_s)


def _absence(sighting: Sighting, silence_s: float) -> str:
    if sighting.presence == "offline":
        return "offline"
    if sighting.presence == "silent":
        return f"silent for over {silence_s:g} s, though not reported offline: frozen, or cut off"
    if sighting.presence == "unseen":
        return "never seen on this broker: not provisioned, not powered, or not connected"
    return "not heard live yet, and a stored state may be of any age"


def _of_state(roster: Roster, node: str, state: State) -> Iterator[tuple[str, str]]:
    way = " --air" if state.facts.get("air") else ""
    if config_matches(roster, node, state) is False:
        yield "config", f"config differs from the fleet file; run edhost provision{way}"
    if state.firmware != roster.firmware:
        yield "firmware", f"firmware {state.firmware}; edhost flash{way} installs {roster.firmware}"
    if state.source == "fallback":
        yield "fallback", "on the fallback setpoint, not a dispatched one"
    for key, words in state.problems.items():
        subject = key.partition(":")[0]
        if subject == "twin":
            yield "twin", "two boards run with this id; switch one off, or give it another id"
        elif subject in ("delivery", "limit", "hunting"):
            yield subject, words
        else:
            words = words if subject in words else f"{key}: {words}"
            yield "input" if subject == "input" else "node", words
    for key, words in state.notices.items():
        yield "hold" if key == "hold" else "notice", words


def config_matches(roster: Roster, node: str, state: State) -> bool | None:
    """None if the node's config cannot be worked out on this host."""
    member = roster.nodes.get(node)
    return state.digest.startswith(member.digest) if member and member.digest else None


def _of_groups(roster: Roster, groups: list[Group]) -> Iterator[Problem]:
    if len(groups) > 1:
        sizes = some([f"{len(group.nodes):,}" for group in groups])
        yield Problem(
            "split",
            f"cut off; the fleet is split into {len(groups):,} groups ({sizes})",
            tuple(node for group in groups[1:] for node in group.nodes),
        )
    for group in groups:
        dispatch, nodes = group.dispatch, () if group is groups[0] else group.nodes
        if not dispatch or dispatch.status == "balanced":
            continue
        if nodes and dispatch.nodes > len(nodes):
            continue  # from before the split, so it says nothing of this group
        if dispatch.status == "failed":
            remedy = REASONS.get(dispatch.reason, dispatch.reason)
            yield Problem("failed", f"the last dispatch failed: {remedy}", nodes)
            continue
        gap = dispatch.imbalance
        size = "" if gap is None else f" of {amount(abs(gap), roster.unit)}"
        more = "demand than supply" if dispatch.status == "shortage" else "supply than demand"
        words = f"{dispatch.status}{size}: more {more} at any price"
        yield Problem(dispatch.status, words, nodes)


def _of_links(states: dict[str, State]) -> Iterator[Problem]:
    """Only between nodes that are online: a link to any other is down for a known reason."""
    down = sorted(
        {
            (min(node, other), max(node, other))
            for node, state in states.items()
            for other, up in state.links.items()
            if not up and other in states
        }
    )
    if down:
        which = f" ({', '.join(map(' to '.join, down))})" if len(down) <= 3 else ""
        yield Problem(
            "link",
            f"{counted(len(down), 'link')} down between online nodes{which}; "
            "if this lasts, provision both ends",
            tuple(dict.fromkeys(node for link in down for node in link)),
        )


def _of_rejections(states: dict[str, State]) -> Iterator[Problem]:
    reasons: Counter[str] = Counter()
    nodes = []
    for node, state in states.items():
        if odd := {r: n for r, n in state.rejected.items() if n and r not in _ROUTINE_REJECTIONS}:
            reasons.update(odd)
            nodes.append(node)
    if nodes:
        counts = some([f"{count:,} {reason}" for reason, count in reasons.most_common()])
        yield Problem("rejected", f"frames rejected since boot: {counts}", tuple(nodes))
