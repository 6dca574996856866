"""What a node needs to count its own cost: the `cost` part of its config."""

from dataclasses import replace
from typing import Any

from edagent.core.curve import POWER_LIMIT
from edhost._fleet.kinds import Kind
from edhost._fleet.kinds.grid import Grid
from edhost._fleet.kinds.unit import Unit
from edhost._fleet.model import Node
from edhost._fleet.ticks import power_ticks, price_ticks
from edsim.offer import Offer, Segment


def cost_terms(node: Node) -> list[Any]:
    """As `edagent.device.ledger.Ledger` reads them. Empty if it never costs anything."""
    kind = bare_kind(node)
    if isinstance(kind, Grid):
        live = node.devices["inputs"] if node.devices else ()
        sell, buy = (x if x in live else price_ticks(getattr(kind, x)) for x in ("sell", "buy"))
        return [None, [-POWER_LIMIT, 0, sell, 0], [0, 0, buy, 0]]
    offer = kind.offer() if kind else None
    if offer is None or offer.is_utility:
        return []
    pieces = _pieces(offer)
    if not any(any(piece[1:]) for piece in pieces):
        return []
    start = start_cost(node)
    if start is None and offer.minimum > 0:
        start = 0  # below its minimum it has been taken out, and burns nothing
    return [None if start is None else price_ticks(start), *pieces]


def bare_kind(node: Node) -> Kind | None:
    """Its kind over the whole of its range."""
    if isinstance(node.kind, Unit):
        return replace(node.kind, cap=None, switch=None, first_period=None)
    return node.kind


def start_cost(node: Node) -> float | None:
    """None if it has no switch."""
    switch = node.kind.switch if isinstance(node.kind, Unit) else None
    return switch.start_cost if switch else None


def _pieces(offer: Offer) -> list[list[int]]:
    pieces, power = [], offer.minimum
    for width, first, last in offer.segments or [Segment(1, 0, 0)]:
        c = (last - first) / width / 2
        b = first - 2 * c * power
        a = offer.cost(power) - power * (b + c * power)
        pieces.append(
            [power_ticks(power) if pieces else -POWER_LIMIT, *map(price_ticks, (a, b, c))]
        )
        power += width
    return pieces
