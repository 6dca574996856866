"""What real nodes say of themselves: counters, reasons and plans."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edagent import outlook, state
from edagent.device.ledger import HOUR_MS, Ledger
from edagent.memory import Memory
from edagent.node import Node
from edhost._fleet.configs import compile_configs
from edhost._fleet.costs import cost_terms
from edhost._fleet.load import load_fleet
from edhost._fleet.secrets import throwaway
from edhost._watch.state import parse_state
from tests.rigs.bus import Bus

# Of a load of 30, the grid brings 10 at 0.3, and the diesel 20 at a price of 0.44.
SITE = """
fleet: farm
timing: {period: 60}
nodes:
  grid: {kind: grid, buy: {topic: buy, fallback: 0.3, max_age: 86400}, sell: 0.05,
         import: 10, export: 9}
  diesel: {kind: generator, alpha: 0.002, beta: 0.36, gamma: 3, max: 40}
  home: {kind: load, power: {topic: load, fallback: 30, max_age: 86400}}
"""
MIDNIGHT_S = 22087 * 86_400


@pytest.fixture
def fleet(tmp_path):
    def load(text=SITE):
        (tmp_path / "boards.yaml").write_text(text)
        return load_fleet(tmp_path / "boards.yaml")

    return load


@pytest.fixture
def site(fleet):
    return Bus(compile_configs(fleet(), throwaway(1)))


def said(site, node):
    payload = state.encode(site.nodes[node], site.now_ms, True)
    parse_state(payload)
    return json.loads(payload)


def counted(site, node, key="counters"):
    return pytest.approx(list(said(site, node)[key].values()), rel=0.002, abs=0.005)


def test_an_hour_of_import_and_an_hour_of_export(site):
    site.run(3600)
    assert counted(site, "diesel") == [20, 0, 8.8, 11, 3600, 1]
    assert counted(site, "home") == [0, 30, -13.2, 0, 3600, 0]
    site.publish("load", b"-4")
    site.run(3600)
    assert counted(site, "grid") == [10, 4, 4.4 - 0.2, 3 - 0.2, 7200, 1]
    assert counted(site, "diesel") == [20, 0, 8.8, 11 + 3, 3600, 1]


def test_the_grid_counts_its_bill_at_the_tariff_of_the_moment(site):
    site.publish("buy", b"0.1")
    site.run(1800)
    assert said(site, "grid")["counters"]["cost"] == pytest.approx(0.5, abs=0.005)


def test_today_begins_at_midnight_on_a_node_that_has_the_date(site):
    site.nodes["home"].set_date(MIDNIGHT_S - 600, 0)
    site.run(1800)
    today = said(site, "home")["today"]
    assert (today["day"], today["energy_in"]) == (22087, pytest.approx(10, abs=0.6))
    assert "today" not in said(site, "diesel")
    assert not site.nodes["diesel"].needs_date


def test_counters_outlast_a_restart(site):
    site.run(600)
    node, before = site.nodes["diesel"], said(site, "diesel")["counters"]
    assert not node.memory.unsaved
    node.stop(site.now_ms)
    memory = Memory(json.loads(json.dumps(node.memory.values)))
    site.nodes["diesel"] = Node(node.config, b"again" * 4, site.now_ms, memory)
    assert said(site, "diesel")["counters"] == before


@pytest.mark.parametrize(("power", "writes"), [(10**6, 24), (0, 1)])
def test_flash_is_written_once_an_hour_and_only_with_news(power, writes):
    memory, count = Memory(), 0
    ledger = Ledger([], memory, 0)
    ledger.follow(power, 10**6, 0, {})
    for now_ms in range(0, 24 * HOUR_MS + 1, 10_000):
        ledger.count(None, 30_000, now_ms)
        count, memory.unsaved = count + memory.unsaved, False
    assert count == writes
    assert ledger.totals[0] == 24 * power * HOUR_MS


@pytest.mark.parametrize("saved", ["text", [1, 2], [1.5] * 13, [None] * 13, {}])
def test_a_damaged_memory_counts_from_nothing(saved):
    assert Ledger([], Memory({"ledger": saved}), 0).totals == [0] * 6


def test_noise_is_no_start_a_start_has_its_cost_and_a_stall_is_not_counted():
    ledger = Ledger([2 * 10**9, [0, 3 * 10**9, 0, 0]], Memory(), 0)
    for power in (0, 15, -15, 0, 500, 15, 500, 0, 500):
        ledger.follow(power, 1000, 0, {})
    assert (ledger.totals[3], ledger.totals[5]) == (4 * 10**6 * HOUR_MS, 2 * 10**6 * HOUR_MS)
    ledger.count(None, 30_000, HOUR_MS)
    assert ledger.totals[0] == 500 * 30_000


@pytest.mark.parametrize(
    "settings",
    [
        "alpha: 0.004, beta: 0.11, gamma: 2, min: 5, max: 40, ramp: 1",
        "cost: [[5, 1], [15, 6], [40, 30]]",
    ],
)
def test_a_node_costs_its_power_as_the_central_solver_does(fleet, settings):
    node = fleet(f"fleet: x\nnodes:\n  G: {{kind: generator, {settings}}}").nodes["G"]
    offer = fleet(
        f"fleet: x\nnodes:\n  G: {{kind: generator, {settings.split(', ramp')[0]}}}"
    ).offers()["G"]
    for power in (5, 12.3, 15, 33, 40):
        ledger = Ledger(cost_terms(node), Memory(), 0)
        ledger.follow(round(power * 10**6), 0, 0, {})
        ledger.count(None, HOUR_MS, HOUR_MS)
        assert ledger.totals[3] / HOUR_MS / 10**6 == pytest.approx(offer.cost(power), abs=1e-5)


def test_a_config_from_before_the_counters_gives_no_cost(site):
    del site.nodes["diesel"].config["cost"]
    site.nodes["diesel"].ledger = None
    assert said(site, "diesel")["counters"]["cost"] is None


def test_reasons(site):
    def reasons():
        return [said(site, node)["reason"] for node in ("grid", "diesel", "home")]

    assert reasons() == ["on its fallback"] * 3
    site.run(5)
    assert reasons() == ["at its limit", "follows the price", "has no choice"]
    site.publish("load", b"4")
    site.run(5)
    assert reasons()[:2] == ["follows the price", "idle at this price"]
    site.nodes["diesel"].hold(0, site.now_ms)
    assert reasons()[1] == "held by its owner"


def test_the_reasons_of_a_unit_with_a_switch(fleet):
    switch = "min: 12, max: 40, switch: {start_time: 20s, min_on: 2min}"
    site = Bus(compile_configs(fleet(SITE.replace("max: 40", switch)), throwaway(1)))
    story = []
    for load, seconds in (b"30", 10), (b"30", 20), (b"5", 10), (b"5", 120):
        site.publish("load", load)
        site.run(seconds)
        story.append(said(site, "diesel")["reason"])
    assert story == [
        "starting",
        "follows the price",
        "within its minimum time",
        "idle at this price",
    ]


def test_a_node_with_state_health_tells_none_of_this(site):
    site.run(5)
    node = site.nodes["grid"]
    node.set_date(MIDNIGHT_S, site.now_ms)
    node.outlook = (MIDNIGHT_S, 3600, [10**6], [10**8])
    private = set(said(site, "grid")) - set(json.loads(state.encode(node, site.now_ms, False)))
    assert private == {"setpoint", "min", "max", "inputs", "reason", "counters", "today", "plan"}


@given(st.lists(st.integers(-(10**9), 10**9), max_size=192))
def test_a_plan_is_short_and_keeps_its_energy(powers):
    plan = json.loads(outlook.encode(None, 900, powers, None))
    merged = plan["slot_s"] // 900
    groups = [powers[first : first + merged] for first in range(0, len(powers), merged)]
    assert len(plan["power"]) <= 24
    assert plan["power"] == pytest.approx([sum(g) / len(g) / 10**6 for g in groups], abs=0.000501)
