"""The look that all charts share."""

from collections.abc import Callable
from io import BytesIO
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from edhost._report.page import Chart

BLUE, ORANGE, GREY, INK = "#1f6fb2", "#d9730d", "#9aa5b1", "#1c2530"
MOST_NAMED = 20  # series in a legend; more are drawn as one faint bundle
MOST_AS_VECTORS = 20_000  # points; more are drawn as pixels, to keep the page small

_SETTINGS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "font.size": 9,
    "grid.color": "#eceff3",
    "legend.fontsize": 7,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "svg.hashsalt": "edhost",  # so the same run gives the same page
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
}


def label(node: str, most: int) -> str:
    """A long id loses its middle, because ids that are alike mostly differ at one end."""
    head = (most - 1) // 2
    return node if len(node) <= most else f"{node[:head]}…{node[head + 1 - most :]}"


def chart(title: str, x_label: str, y_label: str, draw: Callable[[Axes], None]) -> Chart:
    with matplotlib.rc_context(_SETTINGS):
        figure = Figure(figsize=(6, 3.4), layout="constrained")
        draw(figure.add_subplot(title=title, xlabel=x_label, ylabel=y_label))
        return Chart(title, _finished(figure))


def wide_chart(title: str, draw: Callable[[Axes, Axes], None]) -> Chart:
    """A tall panel above a low one, with one horizontal axis."""
    with matplotlib.rc_context(_SETTINGS | {"legend.fontsize": 9}):
        figure = Figure(figsize=(11, 4.8), layout="constrained")
        upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 1))
        upper.set_title(title)
        draw(upper, lower)
        return Chart(title, _finished(figure), is_wide=True)


def _finished(figure: Figure) -> bytes:
    for axes in figure.axes:
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1.04), labelspacing=0.15)
    svg = BytesIO()
    figure.savefig(svg, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
    return svg.getvalue()
