"""Links between peers: making them, and finding where a fleet would come apart."""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations

from edhost._fleet.model import Link

Graph = Mapping[str, Sequence[str]]


def tidy(links: Iterable[Link]) -> tuple[Link, ...]:
    """Each link once, in an order that does not depend on how it was written."""
    return tuple(sorted({(min(link), max(link)) for link in links}))


def ring(peers: Sequence[str]) -> tuple[Link, ...]:
    """Each peer to the next, and the last to the first."""
    return tidy((peers[i - 1], peer) for i, peer in enumerate(peers) if len(peers) > 1)


def complete(peers: Sequence[str]) -> tuple[Link, ...]:
    return tuple(combinations(sorted(peers), 2))


def auto(peers: Sequence[str]) -> tuple[Link, ...]:
    """Two rings, each in the order of a different hash of the ids.

    Either ring alone survives the loss of any peer. Together they are a random graph of degree
    four, whose diameter grows as the logarithm of its size. A peer that joins or leaves changes
    the links of only the two beside it on each ring.
    """
    if len(peers) <= 5:
        return complete(peers)
    return tidy(ring(_shuffled(peers, "1")) + ring(_shuffled(peers, "2")))


def with_degree(peers: Sequence[str], degree: int) -> tuple[Link, ...]:
    """`auto` with a ring for every two links, so that a degree of four is `auto` itself.

    Rings share some links by chance, and an odd degree lacks half a ring. So the peers that are
    short then link to each other, which leaves very few of them with less than `degree`.
    """
    if degree == 4:
        return auto(peers)
    if len(peers) <= degree + 1:
        return complete(peers)
    others: dict[str, set[str]] = {peer: set() for peer in peers}
    for number in range(1, degree // 2 + 1):
        for one, other in ring(_shuffled(peers, str(number))):
            others[one].add(other)
            others[other].add(one)
    for level in range(min(map(len, others.values())), degree):  # those with the fewest go first
        waiting: list[str] = []
        for peer in _shuffled([p for p in peers if len(others[p]) <= level], f"+{level}"):
            if partner := next((p for p in waiting if p not in others[peer]), None):
                waiting.remove(partner)
                others[peer].add(partner)
                others[partner].add(peer)
            else:
                waiting.append(peer)
    return tidy((peer, other) for peer in peers for other in others[peer])


def _shuffled(peers: Sequence[str], salt: str) -> list[str]:
    return sorted(peers, key=lambda peer: hashlib.sha256(f"{salt}/{peer}".encode()).digest())


SHAPES: dict[str, Callable[[Sequence[str]], tuple[Link, ...]]] = {
    "auto": auto,
    "ring": ring,
    "complete": complete,
}


def groups(graph: Graph) -> list[list[str]]:
    """The sets of nodes that can reach each other, largest first."""
    found, seen = [], set()
    for start in graph:
        if start in seen:
            continue
        seen.add(start)
        group = [start]
        for node in group:  # grows as it is walked
            fresh = [other for other in graph[node] if other not in seen]
            seen.update(fresh)
            group += fresh
        found.append(group)
    return sorted(found, key=len, reverse=True)


def cut_nodes(graph: Graph) -> dict[str, int]:
    """Each node whose loss splits a connected graph, and how many it parts from the largest piece.

    This is Hopcroft and Tarjan's search, with a stack of its own because a ring is as deep as it
    is long.
    """
    root = next(iter(graph))
    order = {root: 0}
    reach = {root: 0}  # the earliest node that a link from this one's subtree leads to
    pieces: dict[str, list[int]] = {}
    stack = [(root, iter(graph[root]))]
    while stack:
        node, others = stack[-1]
        other = next(others, None)
        if other is None:
            stack.pop()
            if stack:
                parent = stack[-1][0]
                reach[parent] = min(reach[parent], reach[node])
                if reach[node] >= order[parent]:
                    pieces.setdefault(parent, []).append(len(order) - order[node])
        elif other in order:
            reach[node] = min(reach[node], order[other])
        else:
            order[other] = reach[other] = len(order)
            stack.append((other, iter(graph[other])))

    left = len(graph) - 1
    parted = {node: left - max(*sizes, left - sum(sizes)) for node, sizes in pieces.items()}
    return {node: parted[node] for node in graph if parted.get(node)}
