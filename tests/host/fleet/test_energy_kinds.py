"""Solar, grid, battery, cost tables and ramps: by hand, and against the central solver."""

import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edagent.core.curve import POWER_TICKS, Curve
from edhost import simulate
from edhost._errors import InputError
from edhost._fleet.load import load_fleet
from edsim.reference import solve
from tests.rigs.site import EXAMPLES, fleet_of

GRID = "kind: grid, buy: 0.3, sell: 0.1, import: 10, export: 4"
# Half way from its reserve to full a stored kWh is worth 0.2: it bids 0.18 and asks 0.2222.
BATTERY = (
    "kind: battery, capacity: 100, charge: 5, discharge: 7, efficiency: 81, reserve: 20,"
    " price_empty: 0.3, price_full: 0.1, soc: 60"
)
TABLE = "kind: generator, cost: [[10, 5], [20, 7], [40, 13]]"


def run(load, *nodes):
    lines = [f"N{number}: {{{node}}}" for number, node in enumerate(nodes)]
    result = simulate(fleet_of(*lines, f"L: {{kind: load, power: {load}, via: N0}}"))
    assert result.status != "failed", result.reason
    return result, [result.dispatch[f"N{number}"] for number in range(len(nodes))]


@pytest.mark.parametrize(
    ("load", "nodes", "powers", "price"),
    [
        (6, [GRID], [6], 0.3),
        (-3, [GRID], [-3], 0.1),
        (9, [GRID, "kind: solar, max: 50, available: 7"], [2, 7], 0.3),
        (9, [GRID, "kind: solar, max: 50"], [-4, 13], 0),
        (9, ["kind: grid, buy: -0.05, import: 20", "kind: solar, max: 50"], [9, 0], -0.05),
        (3, [GRID, BATTERY], [0, 3], 0.2 / 0.9),
        (9, [GRID, BATTERY], [2, 7], 0.3),
        (-3, [GRID, BATTERY], [0, -3], 0.18),
        (-8, [GRID, BATTERY], [-3, -5], 0.1),
        (3, [GRID, BATTERY.replace("soc: 60", "soc: 20")], [3, 0], 0.3),
        (-3, [GRID, BATTERY.replace("soc: 60", "soc: 5")], [0, -3], 0.27),
        (-3, [GRID, BATTERY.replace("soc: 60", "soc: 100")], [-3, 0], 0.1),
        (15, [TABLE], [15], 0.2),
        (30, [TABLE], [30], 0.3),
        (2, [TABLE + ", min: 0"], [2], 0.2),
        (45, [TABLE + ", max: 50"], [45], 0.3),
        (19, [TABLE + ", ramp: 12, fallback: 15", GRID], [17, 2], 0.3),
        (10, [TABLE + ", ramp: 12, fallback: 15", GRID], [13, -3], 0.1),
    ],
)
def test_a_dispatch_worked_out_by_hand(load, nodes, powers, price):
    result, dispatched = run(load, *nodes)
    assert dispatched == pytest.approx(powers, abs=1e-5)
    assert (result.status, result.price) == ("balanced", pytest.approx(price, abs=1e-8))


@pytest.mark.parametrize(
    ("load", "node", "cost"),
    [
        (6, GRID, 1.8),
        (-3, GRID, -0.3),
        (3, BATTERY, 0),
        (30, TABLE, 10),
        (2, TABLE + ", min: 0", 3.4),
        (30, TABLE + ", min: 25", 10),
        (20, TABLE + ", min: 20, max: 20", 7),
        (30, TABLE + ", ramp: 12, fallback: 31", 10),
    ],
)
def test_the_cost_per_hour(load, node, cost):
    assert run(load, node)[0].cost == pytest.approx(cost, abs=1e-5)


@pytest.mark.parametrize(
    "tied",
    [
        "kind: generator, cost: [[0, 0.1], [10, 2.3]]",  # in floats, 0.21999999999999997
        "kind: battery, capacity: 99, charge: 0, discharge: 10, efficiency: 100, soc: 50,"
        " price_empty: 0.33, price_full: 0.11",
    ],
)
def test_prices_that_are_equal_on_paper_share_pro_rata(tied):
    _, powers = run(20, tied, "kind: grid, buy: 0.22, import: 30")
    assert powers == pytest.approx([5, 15], abs=1e-5)


def decimals(low, high, places=2):
    return st.integers(round(low * 10**places), round(high * 10**places)).map(
        lambda count: count / 10**places
    )


@st.composite
def tables(draw):
    power, cost, rows = draw(decimals(0, 5)), draw(decimals(0, 9)), []
    for slope in [0, *sorted(draw(st.lists(decimals(-0.1, 0.5, 1), min_size=1, max_size=4)))]:
        width = draw(decimals(1, 20))
        power, cost = round(power + width, 6), round(cost + slope * width, 6)
        rows.append([power, cost])
    limits = draw(st.sampled_from(["", ", min: 0", ", max: 200", ", min: 9, max: 30"]))
    return f"kind: generator, cost: {rows}{limits}"


def entry(text, *values):
    return st.builds(text.format, *values)


powers = decimals(0, 40)
generators = tables() | entry(
    "kind: generator, alpha: {}, beta: {}, max: {}", decimals(0, 0.01, 3), decimals(0, 1), powers
)
nodes = st.one_of(
    generators,
    entry("{}, ramp: {}", generators, decimals(1, 200)),
    entry("kind: solar, max: 40, available: {}", powers),
    entry(
        "kind: grid, sell: {0[0]}, buy: {0[1]}, import: {1}, export: {2}",
        st.lists(decimals(-0.2, 0.5, 1), min_size=2, max_size=2).map(sorted),
        powers,
        powers,
    ),
    entry(
        "kind: battery, capacity: {}, charge: {}, discharge: {}, efficiency: {}, reserve: {},"
        " soc: {}%, price_empty: 0.4, price_full: {}",
        st.sampled_from([0.05, 1, 500]),
        powers,
        powers,
        st.sampled_from([64, 90, 100]),
        st.sampled_from([0, 1, 20, 99]),
        st.sampled_from([0, 20, 20.005, 99.995, 100]) | decimals(1, 100),
        decimals(0, 0.4, 1),
    ),
)


@settings(max_examples=200)
@given(decimals(-20, 90), st.lists(nodes, min_size=1, max_size=5))
def test_any_mix_of_kinds_reaches_the_central_optimum(load, entries):
    lines = [f"N{number}: {{{node}}}" for number, node in enumerate(entries)]
    fleet = fleet_of(*lines, f"L: {{kind: load, power: {load}, via: N0}}")
    result, optimum = simulate(fleet), solve(fleet.offers())
    assert result.dispatch == pytest.approx(optimum.dispatch, abs=0.001)
    assert result.status == optimum.status


@given(decimals(0, 100, 3), st.sampled_from([0.05, 1, 500]), st.integers(1, 3600))
def test_no_power_that_a_battery_offers_passes_a_bound_within_its_horizon(soc, capacity, seconds):
    kind = fleet_of(f"B: {{{BATTERY}}}").kind("B")
    curve = Curve(replace(kind, soc=soc, capacity=capacity, horizon_s=seconds).curve())
    hours, half_a_tick = seconds / 3600, 0.5001
    stored = (-curve.minimum - half_a_tick) / POWER_TICKS * 0.9 * hours
    drawn = (curve.maximum - half_a_tick) / POWER_TICKS / 0.9 * hours
    assert stored <= (100 - soc) / 100 * capacity
    assert drawn <= max(0, soc - 20) / 100 * capacity


def test_a_batterys_horizon_is_the_age_of_its_reading_and_the_life_of_its_setpoint():
    live = BATTERY.replace("soc: 60", "soc: {topic: soc, max_age: 45}")
    fleet = fleet_of(f"A: {{{BATTERY}}}", f"B: {{{live}}}", head="timing: {valid: 100}")
    assert (fleet.kind("A").horizon_s, fleet.kind("B").horizon_s) == (100, 145)


def test_the_village_uses_every_kind_and_balances():
    fleet = load_fleet(EXAMPLES / "village.yaml")
    kinds = {type(fleet.kind(node)).__name__ for node in fleet.nodes}
    assert kinds >= {"Grid", "Solar", "Battery", "Generator", "TableGenerator", "Load", "Consumer"}
    result = simulate(fleet)
    worth = 0.08 + (100 - 65) / (100 - 20) * (0.36 - 0.08)
    assert (result.status, result.price) == ("balanced", pytest.approx(worth / math.sqrt(0.9)))


@pytest.mark.parametrize(
    ("node", "words"),
    [
        ("kind: solar, max: 5, available: 6", "available: must lie between 0 and max"),
        (GRID.replace("export: 4", "export: -4"), "export: expected at least 0"),
        (BATTERY.replace("81", "0.81"), r"efficiency: is in per cent; did you mean 81\?"),
        (BATTERY.replace("81", "1"), "efficiency: is in per cent"),
        (BATTERY.replace("81", "0"), "efficiency: is in per cent"),
        (BATTERY.replace("soc: 60", "soc: 0.6"), r"soc: is in per cent; did you mean 60\?"),
        (BATTERY.replace("soc: 60", "soc: 1.0"), r"did you mean 100\? If not, write 1%"),
        (BATTERY.replace("soc: 60", "soc: 101%"), "soc: expected at most 100"),
        (BATTERY.replace("reserve: 20", "reserve: 100"), "reserve: expected at most 99"),
        (BATTERY.replace("full: 0.1", "full: 0.5"), "price_full: must not be above price_empty"),
        (BATTERY + ", fallback: 1", "fallback: a battery's fallback is 0"),
        (BATTERY + ", output: {topic: set}", "needs its soc from an input"),
        (BATTERY.replace("60", "{topic: soc, fallback: 50}"), "no guess at the charge is safe"),
        (BATTERY + ", ramp: 5", "ramp: only a generator or a consumer"),
        (TABLE + ", ramp: 0", "ramp: is too slow"),
        (TABLE + ", beta: 1", "beta: give either a cost table or alpha"),
        (TABLE + ", min: 50", r"min \(50\) is above max \(40\)"),
        (TABLE.replace("13", "8"), "falls from 0.2 to 0.05, which makes the table concave"),
        (TABLE.replace("20", "10"), "the power must rise"),
        ("kind: generator, cost: [[0, 0]]", "expected 2 to 100 rows"),
        ("kind: generator, cost: [0, 5]", r"a row is \[power, cost per hour\]"),
        ("kind: generator, cost: [[0, 0], [1e-320, 1]]", "its price reaches inf"),
    ],
)
def test_settings_that_make_no_sense_are_refused(node, words):
    with pytest.raises(InputError, match=rf"^site.yaml:3: nodes.N.*{words}"):
        fleet_of(f"N: {{{node}}}")


def test_a_per_cent_may_have_its_sign():
    battery = fleet_of(f"B: {{{BATTERY.replace('81', '81 %').replace('60', '0.5%')}}}").kind("B")
    assert (battery.efficiency, battery.soc) == (81, 0.5)
