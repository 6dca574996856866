"""`plan`, tasks and batteries with no prices, in the fleet file."""

import pytest

import edhost
from edhost._errors import InputError
from edhost._fleet.configs import compile_configs, config_digests
from edhost._fleet.devices import topics_read
from edhost._fleet.load import parse_fleet, with_private
from edhost._fleet.plan import describe_plan
from edhost._fleet.secrets import throwaway

GRID = "  grid: {kind: grid, buy: 0.30, sell: 0.08, import: 15, export: 10}\n"
BATTERY = "  %s: {kind: battery, capacity: 10, charge: 3, discharge: 3, soc: %d}\n"


def fleet(nodes="", top="", grid=GRID):
    return parse_fleet(f"{top}\nnodes:\n{grid}{nodes}")


@pytest.mark.parametrize(
    ("written", "slots", "slot_s"),
    [("{}", 24, 3600), ("true", 24, 3600), ("{horizon: 2d, slot: 15min}", 192, 900)],
)
def test_every_node_hears_of_the_plan(written, slots, slot_s):
    (config,) = compile_configs(fleet(top=f"plan: {written}"), throwaway(0)).values()
    assert (config["version"], config["plan"]) == (
        2,
        {"kind": "", "slots": slots, "slot_s": slot_s},
    )


@pytest.mark.parametrize("top", ["", "plan: false"])
def test_a_battery_with_no_prices_needs_no_new_agent(top):
    config = compile_configs(fleet(BATTERY % ("b", 50), top), throwaway(0))["b"]
    assert (config["version"], "plan" in config) == (1, False)


@pytest.mark.parametrize(
    ("top", "words"),
    [
        ("plan: {slot: 5min}", "slot: expected 15min"),
        ("plan: {horizon: 24}", "horizon: must be from 2 to 192 whole slots .* with a unit"),
        ("plan: {horizon: 90min}", "whole slots of 60 min"),
        ("plan: {horizon: 3d, slot: 15min}", "2 to 192"),
        ("plan: {horizn: 24h}", "horizon"),
        ("plan: 24h", "plan: expected .*horizon: 24h"),
        ("plan: {}\nmethod: averaging", "use method wave"),
    ],
)
def test_a_bad_plan_is_named(top, words):
    with pytest.raises(InputError, match=words):
        fleet(top=top)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("max: 11", "energy"),
        ("energy: 5, max: 0", "max: must be above 0"),
        ("energy: 5, max: {topic: t, fallback: 3}", "give its input a `max`"),
        ("energy: 5, min: 12, max: 11", r"min \(12\) is above max"),
        ('energy: 30, max: 11, from: "05:00", by: "07:00"', "never be reached: 2 h at 11 give 22"),
        ('energy: 5, max: 11, by: "24:30"', "by: expected a time of day"),
        ("energy: 5, max: 11, from: 7", "from: expected a time of day"),
        ("energy: 5, max: 11, remaining: 4", "remaining: expected an input"),
        ("energy: 5, max: 11, remaining: {topic: t, fallback: 1}", "fallback: has none"),
    ],
)
def test_a_bad_task_is_named(settings, words):
    with pytest.raises(InputError, match=words):
        fleet(f"  car: {{kind: task, {settings}}}")


@pytest.mark.parametrize(
    ("times", "from_s", "hours"),
    [("", 0, 24), (', by: "24:00"', 0, 24), (", from: 18:00, by: 7:30", 64_800, 13.5)],
)
def test_a_tasks_window(times, from_s, hours):
    task = fleet(f"  car: {{kind: task, max: 11, energy: 5{times}}}").kind("car")
    assert (task.from_s, task.span_s) == (from_s, hours * 3600)


def test_check_tells_of_the_plan_and_of_the_price_of_serving_the_site():
    assert "nothing to plan" in list(describe_plan(fleet(top="plan: {}")))[-1]
    plan, price = describe_plan(fleet(BATTERY % ("b", 50), "plan: {slot: 30min}"))
    assert "48 slots of 30 min" in plan
    assert "below 0.1075" in price


def test_one_price_of_a_battery_needs_the_other():
    with pytest.raises(InputError, match="price_full"):
        fleet(BATTERY.replace("soc", "price_empty: 0.3, soc") % ("b", 50))


@pytest.mark.parametrize(("load", "grid"), [(0.4, 0), (-2, 0), (7, 1), (-8, -2)])
def test_batteries_with_no_prices_serve_the_site_and_not_each_other(load, grid):
    nodes = BATTERY % ("big", 85) + BATTERY % ("small", 30) + f"  h: {{kind: load, power: {load}}}"
    result = edhost.simulate(fleet(nodes))
    half = (load - grid) / 2
    assert result.status == "balanced"
    assert result.dispatch == pytest.approx({"grid": grid, "big": half, "small": half, "h": -load})


def test_a_night_tariff_below_the_feed_in_tariff_does_not_leave_a_battery_idle():
    grid = GRID.replace("0.30", '{schedule: {"00:00": 0.07, "06:00": 0.3}}')
    nodes = BATTERY % ("b", 50) + "  h: {kind: load, power: -2}"
    assert edhost.simulate(fleet(nodes, grid=grid)).dispatch["b"] == pytest.approx(-2)


@pytest.mark.parametrize(
    ("top", "other", "topics"),
    [("", "", ["spot"]), ("plan: {}", "", []), ("", "  gas: {private: true}\n", [])],
)
def test_a_battery_reads_the_price_of_export_only_where_all_can_and_none_plans(top, other, topics):
    grid = GRID.replace("0.08", "{topic: spot, fallback: 0.08}")
    assert topics_read(fleet(BATTERY % ("b", 50) + other, top, grid).nodes["b"]) == topics


def test_one_dispatch_shows_a_task_running():
    car = "  car: {kind: task, min: 4.1, max: 11, energy: 28}\n"
    result = edhost.simulate(fleet(car + BATTERY % ("b", 50), "plan: {}"))
    assert result.dispatch == pytest.approx({"grid": 8, "car": -11, "b": 3})


def test_a_private_price_changes_no_other_nodes_config(tmp_path):
    public = fleet(BATTERY % ("b", 50) + "  gas: {private: true}\n", "plan: {}")
    (tmp_path / "gas.yaml").write_text(
        "nodes: {gas: {kind: generator, alpha: 0, beta: 0.1, max: 5}}"
    )
    whole = with_private(public, tmp_path / "gas.yaml")
    assert config_digests(whole, throwaway(0)) == config_digests(public, throwaway(0))
