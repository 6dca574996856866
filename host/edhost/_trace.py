"""How a dispatch or a scenario went, as arrays and as CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edhost._files import write_atomically
from edhost._words import plain
from edsim.experiment import Iteration
from edsim.timeline import Timeline

CSV_VERSION = 1

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Trace:
    """One value for each iteration of a dispatch, or for each moment of a scenario.

    NaN stands where there is none, as for a node that is dead.
    """

    time_s: Array
    """On the simulated clock, from the opening or from the start."""
    price: Array
    """The mean over the peers."""
    mismatch: Array
    """Demand less generation, as in the paper."""
    power: dict[str, Array] = field(repr=False)
    prices: dict[str, Array] = field(default_factory=dict, repr=False)
    """Each peer's own, in a dispatch."""
    soc: dict[str, Array] = field(default_factory=dict, repr=False)
    """Each battery's charge in per cent, in a scenario."""


def of_dispatch(history: list[Iteration], nodes: Sequence[str], peers: Sequence[str]) -> Trace:
    def table(rows: list[dict[str, float]], names: Sequence[str]) -> Array:
        cells = [list(map(row.get, names)) for row in rows]
        return np.array(cells, dtype=float).reshape(len(rows), len(names))

    powers = table([step.powers for step in history], nodes)
    prices = table([step.prices for step in history], peers)
    return Trace(
        time_s=np.array([step.time_ms / 1000 for step in history]),
        price=prices.mean(axis=1),
        mismatch=0.0 - powers.sum(axis=1),
        power=dict(zip(nodes, powers.T, strict=True)),
        prices=dict(zip(peers, prices.T, strict=True)),
    )


def of_scenario(timeline: Timeline) -> Trace:
    def arrays(series: Mapping[str, Sequence[float | None]]) -> dict[str, Array]:
        return {node: np.array(values, dtype=float) for node, values in series.items()}

    power = arrays(timeline.setpoints)
    unmeasured = np.nan_to_num(np.array(timeline.unmeasured or 0, dtype=float))
    return Trace(
        time_s=np.array(timeline.times_s),
        price=np.array(timeline.prices, dtype=float),
        mismatch=unmeasured - np.nansum(list(power.values()), axis=0),
        power=power,
        soc=arrays(timeline.charges),
    )


def write_trace(path: Path, trace: Trace, unit: str) -> None:
    """An id starts with a letter or a digit and has words after it, so no cell is a formula."""
    columns = {"time_s": trace.time_s, "price": trace.price, "mismatch": trace.mismatch}
    columns |= {f"{node} ({unit})": powers for node, powers in trace.power.items()}
    columns |= {f"{node}.price": prices for node, prices in trace.prices.items()}
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["iteration", *columns, "version"])
    for number, row in enumerate(np.array(list(columns.values())).T.tolist(), 1):
        writer.writerow([number, *(plain(value, decimals=9) for value in row), CSV_VERSION])
    write_atomically(path, text.getvalue())
