"""The day in one picture: who gave and who took, stacked over time, above the tariff."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter
from numpy.typing import NDArray

from edhost._report.accounts import known
from edhost._report.canvas import GREY, INK, label, wide_chart
from edhost._report.page import Chart
from edhost._scenario.times import clock
from edhost._watch.account import REST
from edhost._watch.colours import COLOURS, colour
from edsim.timeline import Timeline

LocalTime = Callable[[float], float]
"""From seconds into a run to seconds on the local clock since the first midnight."""

_MOST_NAMED = 12  # with more nodes, each kind is one band
_COLUMNS = 720
_DAY_S = 86_400
_TICKS_S = (1, 5, 15, 60, 300, 900, 3600, 3 * 3600, 6 * 3600, 12 * 3600, _DAY_S)
_MOST_TICKS = 12
_MOST_TARIFFS = 4


def stack(
    timeline: Timeline, kinds: Mapping[str, str], unit: str, local_s: LocalTime, has_rest: bool
) -> Chart:
    """Each column is the mean over its time, so a band's area is the node's energy."""
    times = np.array(timeline.times_s)
    edges = np.linspace(times[0], times[-1], _COLUMNS + 1)

    def columns(power: NDArray[np.float64]) -> NDArray[np.float64]:
        energy = np.concatenate([[0], np.cumsum(power * np.diff(times))])
        means = np.diff(np.interp(edges, times, energy)) / np.diff(edges)
        return np.append(means, means[-1])

    bands = _bands(timeline, kinds, has_rest)
    tariffs = [
        (node, name, inputs[name])
        for node, inputs in timeline.inputs.items()
        for name in ("buy", "sell")
        if name in inputs
    ]

    def draw(powers: Axes, prices: Axes) -> None:
        above, below = np.zeros_like(edges), np.zeros_like(edges)
        for name, (shade, given, taken) in bands.items():
            for floor, power, text in (above, given, f" {label(name, 20)}"), (below, taken, ""):
                top = floor + columns(power)
                powers.fill_between(edges, floor, top, step="post", color=shade, lw=0, label=text)
                floor[:] = top
        powers.axhline(0, color=INK, lw=0.6)
        powers.set_ylabel(f"taken  ←  {unit}  →  given")

        price = np.array(timeline.prices, dtype=float)
        prices.plot(times, price, drawstyle="steps-post", color=INK, lw=0.8, label="price")
        for node, name, row in tariffs[:_MOST_TARIFFS]:
            prices.plot(
                *(times, np.array(row, dtype=float)),
                drawstyle="steps-post",
                color=colour("grid") if name == "buy" else GREY,
                label=f" {label(node, 14)} {name}",
                lw=2.2,
                zorder=1,
            )
        prices.set(ylabel=f"per {unit}h", xlim=(times[0], times[-1]))
        _clock_ticks(prices, times[-1], local_s)

    return wide_chart("Power and price", draw)


_Band = tuple[str, NDArray[np.float64], NDArray[np.float64]]  # colour, given, taken


def _bands(timeline: Timeline, kinds: Mapping[str, str], has_rest: bool) -> dict[str, _Band]:
    powers = {node: known(series) for node, series in timeline.delivered.items()}
    powers = {node: power for node, power in powers.items() if power.any()}
    order = {kind: place for place, kind in enumerate(COLOURS)}
    members: dict[str, list[str]] = {}
    for node in sorted(powers, key=lambda node: order.get(kinds.get(node, ""), len(order))):
        members.setdefault(kinds.get(node, "other"), []).append(node)
    if has_rest and powers:
        powers[REST], members[REST] = -np.sum([*powers.values()], axis=0), [REST]
    bands = {}
    for kind, nodes in members.items():
        groups = [[node] for node in nodes] if len(powers) <= _MOST_NAMED else [nodes]
        for number, group in enumerate(groups):
            rows = np.array([powers[node] for node in group])
            shade = colour(kind, number / len(groups))
            name = group[0] if len(group) == 1 else f"{len(group):,} of kind {kind}"
            bands[name] = shade, rows.clip(min=0).sum(axis=0), rows.clip(max=0).sum(axis=0)
    return bands


def _clock_ticks(axes: Axes, end_s: float, local_s: LocalTime) -> None:
    days_s = _DAY_S * math.ceil(end_s / _MOST_TICKS / _DAY_S)
    step_s = next((step for step in _TICKS_S if end_s / step <= _MOST_TICKS), days_s)

    def words(time_s: float, _: int) -> str:
        day, second = divmod(round(local_s(time_s)), _DAY_S)
        if step_s >= _DAY_S or (second == 0 and end_s > 1.5 * _DAY_S):
            return f"day {day + (second > _DAY_S / 2) + 1}"  # the clocks may have changed
        return clock(1000 * second)[: 8 if step_s < 60 else 5]

    axes.set_xticks(np.arange(-local_s(0) % min(step_s, _DAY_S), end_s + 1e-6, step_s))
    axes.xaxis.set_major_formatter(FuncFormatter(words))
