"""A dispatch beside the central solver's, and the curves that both start from."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from edhost._report.canvas import BLUE, GREY, INK, MOST_AS_VECTORS, ORANGE, chart, label
from edhost._report.page import Chart
from edsim.offer import Offer


def supply_and_demand(
    offers: Mapping[str, Offer], price: float | None, dispatch: Mapping[str, float], unit: str
) -> Chart:
    """`price` and `dispatch` are the agents', so their point shows whether they met the curves."""
    prices = _prices_to_draw(offers, price)
    supply, demand = np.zeros_like(prices), np.zeros_like(prices)
    for offer in offers.values():
        power = list(map(offer.power, prices.tolist()))
        supply += np.maximum(power, 0)
        demand -= np.minimum(power, 0)

    def draw(axes: Axes) -> None:
        axes.plot(supply, prices, color=BLUE, label="supply")
        axes.plot(demand, prices, color=ORANGE, label="demand")
        if price is not None:
            traded = sum(power for power in dispatch.values() if power > 0)
            point = f"clears at {price:.5g}\n{traded:,.1f} {unit}"
            axes.plot(traded, price, "o", color=INK, label=point)

    return chart("Supply and demand", unit, f"price per {unit}h", draw)


def _prices_to_draw(offers: Mapping[str, Offer], price: float | None) -> np.ndarray:
    """An even grid, and both sides of each corner where there are few. Far corners are left out."""
    corners = np.unique([p for o in offers.values() for _, *ends in o.segments for p in ends] or 0)
    low, high = float(corners[0]), float(corners[-1])
    if price:
        low, high = max(low, price - 4 * abs(price)), min(high, price + 4 * abs(price))
    margin = (high - low or abs(high) or 1) / 20
    corners = corners[(low <= corners) & (corners <= high)] if len(corners) <= 200 else corners[:0]
    grid = np.linspace(low - margin, high + margin, 400 if len(offers) <= 2000 else 60)
    return np.sort(np.concatenate([grid, corners, corners - margin / 1e6]))


def beside_central(dispatch: Mapping[str, float], optimum: Mapping[str, float], unit: str) -> Chart:
    ours, central = np.array([(dispatch[node], optimum[node]) for node in optimum]).T

    def draw_bars(axes: Axes) -> None:
        places = np.arange(len(ours))
        axes.bar(places - 0.2, ours, 0.4, color=BLUE, label="agents")
        axes.bar(places + 0.2, central, 0.4, color=GREY, label="central")
        axes.set_xticks(places, [label(node, 16) for node in optimum], rotation=90, size=7)
        axes.grid(axis="x", visible=False)

    def draw_points(axes: Axes) -> None:
        axes.axline((0, 0), slope=1, color=GREY, lw=0.8, label="equal")
        axes.plot(central, ours, ".", ms=2, color=BLUE, rasterized=len(ours) > MOST_AS_VECTORS)

    title = "The agents beside the central solver"
    if len(ours) <= 40:
        return chart(title, "", unit, draw_bars)
    return chart(title, f"central, {unit}", f"agents, {unit}", draw_points)
