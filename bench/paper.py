"""The paper's three studies, with the published numbers beside ours. Redraws its Figure 10.

The paper gives the coefficients of its first study only. The other fleets are `edhost generate`
with seed 0. For Figure 10 they have 32 links a peer, and one gain at every size.
"""

import re
from pathlib import Path

from matplotlib.axes import Axes

from bench._process import run_edhost
from edhost._fleet.generate import generate
from edhost._fleet.model import METHODS
from edhost._report.canvas import BLUE, GREY, ORANGE, chart
from tests.rigs.paper import PUBLISHED, SIZES

Figures = dict[str, float | int | str]

_ROOT = Path(__file__).parents[1]
_PUBLISHED_AT_ANY_SIZE = 40
_DEGREE = 32
_GAIN = "averaging: {ki: 0.013}\n"


def measure() -> Figures:
    return _accuracy() | _size() | _degree() | _testbed()


def _accuracy() -> Figures:
    figures: Figures = {"29 agents, published": "36 iterations, price 8.175, welfare 5211.5"}
    for method in METHODS:
        result = run_edhost((_ROOT / "boards.yaml").read_text(), "sim", "--method", method).result
        gap = max(abs(result["dispatch"][node] - power) for node, power in PUBLISHED.items())
        figures[f"29 agents, {method}"] = (
            f"{_iterations(result)}, price {result['price']:.4f}, welfare {result['welfare']:.2f}, "
            f"{gap:.4f} kW from the tables, {result['max_error']:.0e} kW from the optimum"
        )
    default = re.sub(r"(?m)^averaging:.*", "", (_ROOT / "boards.yaml").read_text())
    result = run_edhost(default, "sim", "--method", "averaging").result
    return figures | {"29 agents, averaging at its default gain": _iterations(result)}


def _size() -> Figures:
    figures: Figures = {"any size, published": "about 40 iterations; 193 s at 1,400 agents"}
    iterations: dict[str, list[int]] = {method: [] for method in METHODS}
    agents = [sum(size) for size in SIZES]
    for (generators, consumers), size in zip(SIZES, agents, strict=True):
        for method in METHODS:
            is_dense = method == "averaging"  # `wave` gains nothing from more links
            text = generate(generators, consumers, 0, _DEGREE if is_dense else None) + _GAIN
            result, wall_s, _ = run_edhost(text, "sim", "--method", method)
            iterations[method].append(result["iterations_to_tolerance"] or result["iterations"])
            figures[f"{size:,} random agents, {method}"] = (
                f"{_iterations(result)}, {result['messages'] / size:.1f} messages an agent, "
                f"{wall_s:.1f} s"
            )

    def draw(axes: Axes) -> None:
        axes.axhline(_PUBLISHED_AT_ANY_SIZE, color=GREY, ls="--", label="published, about")
        axes.plot(agents, iterations["averaging"], "o-", color=ORANGE, label="averaging")
        axes.plot(agents, iterations["wave"], "o-", color=BLUE, label="wave")
        axes.set(xticks=agents, ylim=(0, None))

    figure = chart("Iterations to tolerance against size", "agents", "iterations", draw)
    (_ROOT / "docs/iterations.svg").write_bytes(figure.svg)
    return figures


def _degree() -> Figures:
    figures: Figures = {}
    generators, consumers = SIZES[1]
    for degree in 4, 8, 16:
        text = generate(generators, consumers, 0, degree) + _GAIN
        result = run_edhost(text, "sim", "--method", "averaging").result
        figures[f"{sum(SIZES[1])} random agents, averaging, {degree} links a peer"] = (
            f"{_iterations(result)}, {result['messages'] / sum(SIZES[1]):.1f} messages an agent"
        )
    return figures


def _testbed() -> Figures:
    figures: Figures = {"16 agents on a message bus, published": "42 iterations"}
    for method in METHODS:
        result = run_edhost(f"{generate(6, 10, 0)}method: {method}\n", "run", "--once").result
        figures[f"16 agents through the embedded broker, {method}"] = (
            f"{_iterations(result)}, {result['max_error']:.0e} kW from the optimum"
        )
    return figures


def _iterations(result: dict[str, int | None]) -> str:
    settled = result["iterations_to_tolerance"]
    return f"{result['iterations']} iterations" + (f" (settled from {settled})" if settled else "")
