from dataclasses import replace

import pytest

from edsim.plant import HOUR_MS, Machine, Meter, Plant

GRID = Machine(-10, 15, meter=Meter(), is_grid=True)
CELL = Machine(-5, 5, capacity=10, one_way=0.9, meter=Meter())


def site(load=8.0, **machines):
    plant = Plant(["grid", "cell"])
    for node, machine in ({"grid": GRID} | machines).items():
        plant.fit(node, machine)
    plant.set_load(load)
    return plant


def power_at(plant, node, *times_ms):
    powers = []
    for time_ms in times_ms:
        plant.advance(time_ms)
        powers.append(plant.powers[node])
    return powers


def test_the_grid_takes_up_the_balance_even_beyond_its_limit():
    plant = site(load=30, sun=Machine(0, 6))
    plant.command("sun", 20)
    plant.command("grid", 1)
    assert plant.advance(0) == {"grid": 24}
    assert (plant.powers, plant.unmet) == ({"grid": 24, "sun": 6}, 0)
    assert plant.advance(HOUR_MS) == {}


@pytest.mark.parametrize("outage", [{"state": "failed"}, {"minimum": 0, "maximum": 0}])
def test_in_an_outage_the_island_shows_an_overload_and_does_not_serve_it(outage):
    plant = site(cell=CELL)
    plant.advance(0)
    plant.fit("grid", replace(GRID, **outage))
    assert plant.advance(1) == {"grid": 0, "cell": 8}
    assert (plant.former, plant.powers["cell"], plant.unmet) == ("cell", 5, 3)


def test_an_engine_waits_starts_and_then_lags():
    plant = site(engine=Machine(0, 40, delay_ms=1000, start_ms=5000, lag_ms=3000))
    plant.command("engine", 10)
    early, lagging, arrived = power_at(plant, "engine", 5999, 8999, 24_000)
    assert (early, lagging, arrived) == (0, pytest.approx(6.32, abs=0.01), 10)
    assert plant.rest_ms == 24_000
    plant.command("engine", 20)  # it runs now, so there is no second start
    assert power_at(plant, "engine", 27_999) == [pytest.approx(16.32, abs=0.01)]


def test_a_stuck_machine_obeys_again_when_it_is_freed():
    plant = site(engine=Machine())
    plant.command("engine", 3)
    plant.fit("engine", Machine(state="stuck"))
    plant.command("engine", 7)
    assert power_at(plant, "engine", 10) == [3]
    plant.fit("engine", Machine())
    assert power_at(plant, "engine", 20) == [7]


def test_a_time_out_acts_unless_a_command_comes_first():
    plant = site(one=Machine(), other=Machine())
    for node in "one", "other":
        plant.command(node, 4)
        plant.time_out(node, 1, 30_000)
    plant.command("other", 4)
    assert power_at(plant, "one", 29_999, 30_000) == [4, 1]
    assert plant.powers["other"] == 4


def test_a_battery_stops_when_it_is_empty_and_can_be_filled_again():
    plant, stretches = site(cell=CELL), []
    plant.on_elapse = lambda length_ms: stretches.append((length_ms, plant.powers["cell"]))
    plant.set_charge("cell", 50)
    plant.command("cell", 4.5)
    plant.advance(3 * HOUR_MS)
    assert sum(ms * power for ms, power in stretches) / HOUR_MS == pytest.approx(4.5, abs=1e-5)
    assert (plant.charges["cell"], plant.powers) == (0, {"grid": 8, "cell": 0})
    plant.command("cell", -5)
    plant.advance(4 * HOUR_MS)
    assert plant.charges["cell"] == pytest.approx(45)


def test_a_meter_reports_late_at_its_period_and_within_its_noise():
    plant = site(grid=replace(GRID, meter=Meter(period_ms=2000, delay_ms=700, noise=0.1)))
    reports = [(ms, r["grid"]) for ms in range(10_700) if (r := plant.advance(ms))]
    times_ms, powers = zip(*reports, strict=True)
    assert times_ms == tuple(range(times_ms[0], 10_700, 2000))
    assert 700 <= times_ms[0] < 2700
    assert len(set(powers)) == 5
    assert powers == pytest.approx([8] * 5, abs=0.1)
    plant.set_load(3)
    assert plant.advance(365 * 24 * HOUR_MS) == pytest.approx({"grid": 3}, abs=0.1)


@pytest.mark.parametrize("period_ms", [0, 1000])
@pytest.mark.parametrize(("state", "heard"), [("frozen", {8}), ("dead", set())])
def test_a_faulty_meter_hides_a_step_until_it_is_mended(period_ms, state, heard):
    plant = site(grid=replace(GRID, meter=Meter(period_ms)))
    plant.advance(5000)
    plant.fit("grid", replace(GRID, meter=Meter(period_ms, state=state)))
    plant.set_load(12)
    assert set(plant.advance(10_000).values()) == heard
    plant.fit("grid", replace(GRID, meter=Meter(period_ms)))
    assert plant.advance(15_000) == {"grid": 12}
