"""With up to four choices, one dispatch is the mixed-integer optimum."""

from random import Random

import pytest

import edhost
from tests.rigs.commitment import draw_nodes, least_cost


def dispatched(nodes, **options):
    result = edhost.simulate(edhost.load_fleet({"nodes": nodes}), **options)
    assert result.status != "failed", result.reason
    for name, node in nodes.items():
        power = abs(result.dispatch[name])
        assert (
            "switch" not in node or not power or node["min"] - 1e-6 <= power <= node["max"] + 1e-6
        )
    return result


@pytest.mark.parametrize("switched", [1, 2, 3, 4])
def test_a_dispatch_matches_milp(switched):
    for seed in range(50):
        nodes = draw_nodes(Random(f"{switched} {seed}"), switched)
        result = dispatched(nodes, seed=seed, loss=0.1 * (seed % 5 == 0))
        found = abs(result.imbalance), -result.welfare
        assert found == pytest.approx(least_cost(nodes), abs=1e-4), nodes


def test_with_many_choices_a_dispatch_still_balances_and_comes_close():
    for seed in range(3):
        nodes = draw_nodes(Random(seed), 16)
        result, (imbalance, cost) = dispatched(nodes), least_cost(nodes)
        assert abs(result.imbalance) == pytest.approx(imbalance, abs=1e-4)
        assert -1e-4 <= -result.welfare - cost <= 0.01 * result.cost


def test_curved_costs_are_weighed_by_their_areas():
    """One unit costs 9 + gamma for the load, and two cost 4.5 + 2 gamma."""
    unit = {"kind": "generator", "alpha": 0.01, "beta": 0, "min": 5, "max": 40, "switch": {}}
    for gamma, powers in [(4.4, [15, 15]), (4.6, [0, 30])]:
        nodes = {name: unit | {"gamma": gamma} for name in "AB"}
        result = dispatched(nodes | {"home": {"kind": "load", "power": 30}})
        assert sorted(result.dispatch[name] for name in "AB") == pytest.approx(powers, abs=1e-4)
