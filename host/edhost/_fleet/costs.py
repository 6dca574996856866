"""What a node needs to count its own cost: the `cost` part of its config."""

from typing import Any

from edagent.core.curve import POWER_LIMIT
from edhost._fleet.kinds.grid import Grid
from edhost._fleet.kinds.unit import Unit
from edhost._fleet.model import Node
from edhost._fleet.ticks import power_ticks, price_ticks
from edsim.offer import Offer, Segment


def cost_terms(node: Node) -> list[Any]:
    """As `edagent.device.ledger.Ledger` reads them. Empty if it never costs anything."""
    kind = node.kind
    if isinstance(kind, Grid):
        live = node.devices["inputs"] if node.devices else ()
        sell, buy = (x if x in live else price_ticks(getattr(kind, x)) for x in ("sell", "buy"))
        return [None, [-POWER_LIMIT, 0, sell, 0], [0, 0, buy, 0]]
    if not isinstance(kind, Unit) or (offer := kind.rated_offer()).is_utility:
        return []
    if kind.switch:
        return [price_ticks(kind.switch.start_cost), *_pieces(offer)]
    # A unit that is far below its minimum has been taken out, and burns nothing.
    return [0 if offer.minimum > 0 else None, *_pieces(offer)]


def _pieces(offer: Offer) -> list[list[int]]:
    pieces: list[list[int]] = []
    power = offer.minimum
    for width, first, last in offer.segments or [Segment(1, 0, 0)]:
        c = (last - first) / width / 2
        b = first - 2 * c * power
        a = offer.cost(power) - power * (b + c * power)
        pieces.append(
            [power_ticks(power) if pieces else -POWER_LIMIT, *map(price_ticks, (a, b, c))]
        )
        power += width
    return pieces
