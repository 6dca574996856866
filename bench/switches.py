"""One dispatch of random fleets with switched units, beside scipy's `milp`.

The distance is the welfare that is lost, as a share of the cost of generation.
"""

from multiprocessing import get_context
from random import Random
from statistics import mean, median

import edhost
from tests.rigs.commitment import draw_nodes, least_cost

FLEETS = {1: 250, 4: 1000, 50: 60}


def measure() -> dict[str, float | int | str]:
    figures: dict[str, float | int | str] = {}
    with get_context("spawn").Pool() as pool:
        for switched, count in FLEETS.items():
            rows = pool.starmap(_compare, [(switched, seed) for seed in range(count)])
            distances, unmet, rounds = zip(*rows, strict=True)
            figures[f"{switched} switched, {count:,} fleets"] = (
                f"distance {100 * mean(distances):.4f} % on average, {100 * max(distances):.4f} % "
                f"at worst; imbalance at most {max(unmet):.4f} kW more; rounds {median(rounds):g} "
                f"(median), {max(rounds)} at most"
            )
    return figures


def _compare(switched: int, seed: int) -> tuple[float, float, int]:
    nodes = draw_nodes(Random(f"bench {switched} {seed}"), switched)
    result = edhost.simulate(edhost.load_fleet({"nodes": nodes}), seed=seed)
    assert result.welfare is not None
    assert result.cost is not None
    imbalance, cost = least_cost(nodes)
    distance = abs(-result.welfare - cost) / max(1, abs(result.cost))
    return distance, abs(result.imbalance) - imbalance, result.iterations
