"""Random fleets with switched units and linear costs, and their optimum from scipy's `milp`."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

_UNMET = 1e4  # what a kW out of balance costs: more than any unit could save


def draw_nodes(random, switched):
    """The `nodes` of a fleet file. Round values make ties."""

    def number(low, high):
        return round(random.uniform(low, high), random.choice((1, 3)))

    nodes = {"home": {"kind": "load", "power": number(0, 16 * switched)}}
    if random.random() < 0.7:
        prices = {"buy": number(0.1, 0.6), "sell": number(0, 0.1)}
        if random.random() < 0.25:
            prices["sell"], switched = prices["buy"] + number(0.1, 0.3), switched - 1
        nodes["grid"] = {"kind": "grid", "import": number(1, 25), "export": number(1, 10)} | prices
    if random.random() < 0.5:
        nodes["roof"] = {"kind": "solar", "max": number(1, 30)}
    unit = {}
    for index in range(switched):
        if not unit or random.random() < 0.8:  # or else a twin of the last
            least = random.choice((0, 1, 1, 1)) * number(2, 15)
            unit = {"min": least, "max": least + random.choice((0, 1, 1)) * number(5, 30) or 5}
            if random.random() < 0.7:
                gamma = random.choice((0, number(0.5, 4)))
                unit |= {"kind": "generator", "alpha": 0, "beta": number(0.1, 0.5), "gamma": gamma}
            else:
                unit |= {"kind": "consumer", "omega": number(0.1, 0.8), "b": 0}
        nodes[f"U{index}"] = unit | {"switch": {}}
    return nodes


def least_cost(nodes):
    """The least imbalance, and with it the least cost less utility, an hour."""
    costs, signs, highs, whole, rows = [], [], [], [], []

    def variable(cost, sign, high, is_whole=False):
        for column, value in zip(
            (costs, signs, highs, whole), (cost, sign, high, is_whole), strict=True
        ):
            column.append(value)
        return len(costs) - 1

    unmet = [variable(_UNMET, 1, np.inf), variable(_UNMET, -1, np.inf)]
    for node in nodes.values():
        if node["kind"] == "solar":
            variable(0, 1, node["max"])
        elif node["kind"] == "grid":
            draws = variable(0, 0, 1, True)
            rows.append(({variable(node["buy"], 1, np.inf): 1, draws: -node["import"]}, 0))
            feeds = variable(-node["sell"], -1, np.inf)
            rows.append(({feeds: 1, draws: node["export"]}, node["export"]))
        elif node["kind"] != "load":
            on = variable(node.get("gamma", 0), 0, 1, True)
            price, sign = (node["beta"], 1) if "beta" in node else (-node["omega"], -1)
            power = variable(price, sign, np.inf)
            rows += [({power: 1, on: -node["max"]}, 0), ({power: -1, on: node["min"]}, 0)]
    load = nodes["home"]["power"]
    constraints = [LinearConstraint(signs, load, load)]
    for terms, most in rows:
        constraints.append(LinearConstraint([terms.get(i, 0) for i in range(len(costs))], ub=most))
    found = milp(
        costs,
        constraints=constraints,
        integrality=whole,
        bounds=Bounds(0, highs),
        options={"mip_rel_gap": 0},
    )
    imbalance = float(found.x[unmet].sum())
    return imbalance, float(found.fun) - _UNMET * imbalance
