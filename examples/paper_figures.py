"""Redraws Figures 6 to 10 of the paper, and iterations against degree, with the real agents.

python examples/paper_figures.py figures            # a few minutes
python examples/paper_figures.py figures --quick    # with small fleets only
"""

import argparse
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import yaml
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import edhost

PAPER = Path(__file__).parents[1] / "boards.yaml"
SIZES = [(10, 19), (150, 200), (300, 400), (350, 700), (400, 1000)]  # generators and consumers
DEGREES = [4, 8, 16, 32]
GAIN = 0.013
PUBLISHED_ITERATIONS = 40


def draw(
    path: Path, across: str, up: str, x: Sequence[int], lines: Mapping[str, ArrayLike]
) -> None:
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    for number, (name, y) in enumerate(lines.items()):
        style = "-" if number < 10 else "--"  # there are ten colours
        axes.plot(x, y, style, label=name, marker="o" if len(x) < 10 else None)
    axes.set(xlabel=across, ylabel=up)
    if up == "iterations":
        axes.set_ylim(bottom=0)
    if len(lines) > 1:
        figure.legend(loc="outside right upper", fontsize="small")
    figure.savefig(path)
    print(path)


def one_dispatch(folder: Path) -> None:
    trace = edhost.simulate(PAPER, method="averaging").trace
    assert trace
    outputs = {node: power for node, power in trace.power.items() if node.startswith("G")}
    demands = {node: -power for node, power in trace.power.items() if node.startswith("L")}
    figures = {
        6: ("price per kWh", trace.prices),
        7: ("output (kW)", outputs),
        8: ("demand (kW)", demands),
        9: ("mismatch (kW)", {"mismatch": trace.mismatch}),
    }
    steps = range(1, len(trace.price) + 1)
    for number, (label, lines) in figures.items():
        draw(folder / f"figure-{number}.png", "iteration", label, steps, lines)


def iterations(size: tuple[int, int], degree: int, method: str) -> int:
    """Of a random fleet, until every node stays within 0.001 kW of the optimum."""
    command = ["edhost", "generate", f"--generators={size[0]}", f"--consumers={size[1]}"]
    fleet = yaml.safe_load(subprocess.check_output([sys.executable, "-m", *command]))
    fleet |= {"links": {"degree": degree}, "averaging": {"ki": GAIN}}
    result = edhost.simulate(fleet, method=method)
    if not result.ok:
        sys.exit(f"{sum(size)} agents with {degree} links a peer: {result.reason}")
    return result.iterations_to_tolerance or result.iterations


def main() -> None:
    parser = argparse.ArgumentParser(description="Redraws the paper's figures.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--quick", action="store_true", help="use small fleets only")
    options = parser.parse_args()
    folder = options.folder
    folder.mkdir(parents=True, exist_ok=True)
    one_dispatch(folder)

    sizes = [SIZES[0], (20, 40)] if options.quick else SIZES
    by_size = {
        "averaging": [iterations(size, DEGREES[-1], "averaging") for size in sizes],
        "wave": [iterations(size, DEGREES[-1], "wave") for size in sizes],
        "published, about": [PUBLISHED_ITERATIONS] * len(sizes),
    }
    draw(folder / "figure-10.png", "agents", "iterations", [sum(size) for size in sizes], by_size)
    degrees = DEGREES[2:] if options.quick else DEGREES
    by_degree = {"averaging": [iterations(sizes[1], degree, "averaging") for degree in degrees]}
    draw(folder / "degree.png", "links a peer", "iterations", degrees, by_degree)


if __name__ == "__main__":
    main()
