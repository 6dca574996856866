"""Batteries and switched units that follow a plan, as whole nodes."""

import pytest

from tests.firmware.plan.fleets import BATTERY, DIESEL, GRID, HOME, HOUSE, live, problems, start

SUNNY = "roof: {kind: solar, max: 9, available: {topic: sun, fallback: 0}}"
FLAT = "grid: {kind: grid, buy: 0.3, sell: 0.08, import: 15, export: 10}"


def battery(name, capacity, soc, more=""):
    powers = "charge: 3, discharge: 3"
    return f"{name}: {{kind: battery, capacity: {capacity}, {powers}, soc: {soc}{more}}}"


def test_a_battery_buys_in_the_cheapest_hours_for_the_dearest():
    site = start(*HOME)
    assert site.planned("battery") == [0, 0, -6, -6] + [0] * 13 + [3] * 4 + [0] * 3
    powers = {hour: site.power("battery") for hour in live(site, 24)}
    assert sum(powers[hour] for hour in (2, 3, 4)) == pytest.approx(-12, abs=0.05)
    assert [powers[hour] for hour in range(17, 21)] == pytest.approx([3] * 4, abs=0.05)
    assert problems(site) == {}


def test_the_plan_shows_the_price_that_a_battery_pays_or_saves():
    site = start(GRID.replace("import: 30", "import: 5"), HOUSE, BATTERY, DIESEL)
    _, _, powers, prices = site.nodes["battery"].outlook
    assert (powers[3], prices[3]) == (pytest.approx(-2e6, abs=100), 100_000_000)
    assert (powers[18], prices[18]) == (pytest.approx(3e6, abs=100), 400_000_000)


def test_wear_stops_a_trade_that_would_not_pay():
    site = start(GRID, HOUSE, BATTERY.replace("capacity", "wear: 0.31, capacity"))
    assert not any(site.planned("battery"))


def test_slots_of_a_quarter_of_an_hour_find_a_short_peak():
    grid = GRID.replace('"21:00"', '"17:15"')
    site = start(grid, HOUSE, BATTERY, top="plan: {horizon: 48h, slot: 15min}")
    planned = site.planned("battery")
    assert len(planned) == 192
    assert planned[4 * 17] == planned[4 * 41] == 3


def test_prices_on_a_topic_bring_a_new_plan_at_once():
    grid = "grid: {kind: grid, buy: {forecast: prices, fallback: 0.2}, import: 30}"
    site = start(grid, HOUSE, BATTERY)
    assert site.power("battery") == 0
    starts_s = range(site.utc_s - 2, site.utc_s + 86_000, 900)
    prices = [[at, at + 900, 0.1 if n < 4 else 0.5] for n, at in enumerate(starts_s)]
    site.skip(1, {"prices": prices})
    assert site.power("battery") == -6


def test_a_battery_is_paid_to_charge_when_the_price_is_negative():
    grid = GRID.replace("0.10", "-0.05").replace("import", "sell: -0.1, import")
    assert sum(start(grid, HOUSE, BATTERY).planned("battery")[2:5]) == pytest.approx(-12, abs=0.05)


def test_a_battery_evens_out_a_generator_whose_cost_is_quadratic():
    generator = "engine: {kind: generator, alpha: 0.02, beta: 0.1, max: 20}"
    load = 'house: {kind: load, power: {schedule: {"00:00": 2, "02:00": 10, "04:00": 6}}}'
    site = start(generator, load, BATTERY)
    powers = [site.power("engine") for _ in live(site, 4)]
    assert powers == pytest.approx([6] * 4, abs=1.5)


def test_two_batteries_do_not_both_count_on_one_import_limit():
    grid = GRID.replace("import: 30", "import: 5")
    site = start(grid, HOUSE, battery("one", 20, 0), battery("other", 20, 0))
    together = [a + b for a, b in zip(site.planned("one"), site.planned("other"), strict=True)]
    assert together[2:5] == pytest.approx([-2] * 3, abs=0.02)


@pytest.mark.parametrize("top", ["", "plan: {}"])
def test_no_battery_charges_another_for_nothing(top):
    house = "house: {kind: load, power: 0.4}"
    site = start(FLAT, house, battery("big", 10, 85), battery("small", 5, 30), top=top)
    site.run(3000)
    assert min(site.power("big"), site.power("small")) >= 0
    assert site.power("big") + site.power("small") >= 0.4


@pytest.mark.parametrize(("sun", "power"), [(0, 3), (2, 1), (7, -4)])
def test_with_no_plan_and_no_prices_a_battery_serves_the_site(sun, power):
    grid = GRID.replace("import", "sell: 0.05, export: 9, import")
    site = start(grid, HOUSE, BATTERY, SUNNY, top="", hour=3, soc=50, sun=sun)
    assert (site.power("battery"), site.power("grid")) == (power, 0)


def test_a_battery_with_no_charge_reading_rests_and_plans_when_one_comes():
    site = start(*HOME, hour=3, soc="unknown")
    assert (site.power("battery"), site.nodes["battery"].outlook) == (0, None)
    site.skip(1, {"soc": 0})
    assert site.power("battery") < -5


def test_a_diesel_runs_seldom_and_well_loaded():
    def day(top):
        site = start(DIESEL, HOUSE, BATTERY, top=top)
        return [power for _ in live(site, 24, steps=4) if (power := site.power("diesel"))]

    planned, unplanned = day("plan: {}"), day("")
    # The house takes 72 kWh and the battery holds 12, and together they can take 9 kW.
    assert len(planned) / 4 <= 10 < len(unplanned) / 4
    assert sum(planned) / len(planned) > 8
