"""A site with no load meter and no sun sensor, on a plant with lag and noise. `settle` is 4 s."""

from itertools import pairwise
from random import Random

import pytest

from edsim.plant import Machine, Meter
from tests.rigs.yard import Yard, wired

SETTLE_S = 4
HEAD = f"timing: {{settle: {SETTLE_S}, period: 5}}"
GRID = "kind: grid, buy: 0.25, sell: 0.05, import: 15, export: 10"
BATTERY = (
    "kind: battery, capacity: 600, charge: 15, discharge: 15, price_empty: 0.2, price_full: 0.1,"
    " soc: {topic: soc}"
)
DIESEL = "kind: generator, alpha: 0, beta: 0.36, gamma: 3, min: 12, max: 40, switch: {}"


def machines(noise):
    return {
        "grid": Machine(-10, 15, meter=Meter(1000, 800, noise), is_grid=True),
        "roof": Machine(0, 10, delay_ms=200, lag_ms=100, meter=Meter(2000, 300, noise)),
        "battery": Machine(-15, 15, delay_ms=400, lag_ms=150, meter=Meter(500, 0, noise)),
        "diesel": Machine(0, 40, lag_ms=200, meter=Meter(1000, 500, noise)),
    }


def started(nodes, plant, load, head=HEAD, **topics):
    yard = Yard(nodes, plant, load, head)
    yard.topics.update(topics, soc=50)
    yard.run(5 * SETTLE_S)
    return yard


def farm(load=8, noise=0.2, grid=GRID, **topics):
    nodes = [
        wired("grid", grid, output=False),
        wired("roof", "kind: solar, max: 30"),
        wired("battery", BATTERY),
        wired("diesel", DIESEL),
    ]
    return started(nodes, machines(noise), load, **topics)


def home(noise=0.0, delay_ms=0, head=HEAD):
    """Only the grid connection has a meter."""
    nodes = [wired("grid", GRID, output=False), wired("battery", BATTERY, meter=False)]
    plant = {
        "grid": Machine(-10, 15, meter=Meter(1000, 0, noise), is_grid=True),
        "battery": Machine(-15, 15, delay_ms=delay_ms),
    }
    return started(nodes, plant, 2, head)


def assert_settles(yard, within=1, **powers):
    yard.run(3 * SETTLE_S)
    for step in yard.run(4 * SETTLE_S):
        assert {name: step[name] for name in powers} == pytest.approx(powers, abs=within)


def commands(yard, name):
    return [float(text) for _, text in yard.history(f"set/{name}")]


def test_a_battery_covers_a_steady_load_from_the_grid_meter_alone():
    yard = home()
    assert_settles(yard, 0.001, battery=2, grid=0)
    assert set(commands(yard, "battery")) == {0, 2}
    assert yard.problems() == {}


def test_noise_is_no_move():
    yard = home(noise=0.3)
    yard.run(60)
    yard.sent.clear()
    yard.run(120)
    assert len(set(commands(yard, "battery"))) <= 3
    assert yard.problems() == {}
    assert yard.nodes["grid"].all_notices() == {}


@pytest.mark.parametrize("noise", [0, 0.2])
def test_steps_in_load_sun_and_a_battery_s_own_limit(noise):
    yard = farm(noise=noise)
    assert_settles(yard, grid=0, roof=10, battery=-2, diesel=0)
    yard.plant.set_load(30)
    assert_settles(yard, grid=5, roof=10, battery=15, diesel=0)
    yard.refit("battery", minimum=-2, maximum=2)
    assert_settles(yard, grid=6, roof=10, battery=2, diesel=12)
    assert list(yard.problems()) == ["battery.delivery"]
    yard.refit("roof", maximum=30)
    yard.plant.set_load(4)
    yard.run(SETTLE_S)
    assert_settles(yard, grid=-10, roof=16, battery=-2, diesel=0)
    yard.refit("battery", minimum=-15, maximum=15)
    assert_settles(yard, grid=-10, roof=29, battery=-15, diesel=0)
    assert yard.problems() == {}


def test_solar_is_not_limited_while_all_of_it_is_used_and_a_cloud_is_no_fault():
    yard = farm()
    yard.sent.clear()
    for sun in 3, 18, 0:
        yard.refit("roof", maximum=sun)
        assert_settles(yard, grid=0, roof=sun, battery=8 - sun)
    assert set(commands(yard, "roof")) == {30}
    assert yard.problems() == {}


def test_a_device_that_is_stuck_is_balanced_around_and_taken_back():
    yard = farm(load=20)
    yard.refit("battery", state="stuck")
    yard.plant.set_load(5)
    assert_settles(yard, grid=-10, roof=5, battery=10)
    assert list(yard.problems()) == ["battery.delivery"]
    assert yard.states["battery"]["delivered"] == pytest.approx(10, abs=0.6)
    yard.refit("battery", state="working")
    yard.run(SETTLE_S)
    assert_settles(yard, grid=0, roof=10, battery=-5)
    assert yard.problems() == {}


def test_an_engine_that_fails_is_covered_and_tried_until_it_runs():
    spare = "kind: generator, alpha: 0, beta: 0.6, min: 5, max: 40, switch: {}"
    nodes = [wired("grid", GRID, output=False), wired("diesel", DIESEL), wired("spare", spare)]
    plant = machines(0.1)
    plant = {"grid": plant["grid"], "diesel": plant["diesel"], "spare": plant["diesel"]}
    yard = started(nodes, plant, 35)
    yard.refit("diesel", state="failed")
    assert_settles(yard, grid=15, diesel=0, spare=20)
    assert (yard.last("set/diesel"), list(yard.problems())) == ("12", ["diesel.delivery"])
    yard.refit("diesel", state="working")
    assert_settles(yard, grid=15, diesel=20, spare=0)
    assert all(power == 0 or power >= 12 for power in commands(yard, "diesel"))


def test_a_charger_with_no_car_takes_no_share_of_the_import():
    charger = "kind: consumer, omega: {}, b: 0, min: 4, max: 11, switch: {{}}"
    nodes = [
        wired("grid", GRID, output=False),
        wired("empty", charger.format(0.6)),
        wired("car", charger.format(0.5)),
    ]
    plant = {
        "grid": machines(0.1)["grid"],
        "empty": Machine(0, 0, meter=Meter(1000)),
        "car": Machine(-11, 0, meter=Meter(1000)),
    }
    yard = started(nodes, plant, 3)
    assert_settles(yard, grid=14, empty=0, car=-11)
    yard.refit("empty", minimum=-11)
    assert_settles(yard, grid=14, empty=-11, car=0)


def test_losses_and_a_device_that_falls_a_little_short_are_made_up():
    yard = farm(load=24.9, noise=0)
    yard.refit("battery", maximum=14.8)
    yard.plant.set_load(39.9)
    assert_settles(yard, 0.01, grid=3.1, battery=14.8, diesel=12)


@pytest.mark.parametrize("fault", ["meter", "agent"])
def test_without_the_grid_s_meter_the_others_hold_and_then_fall_back(fault):
    nodes = [
        f"grid: {{{GRID}, meter: {{topic: meter/grid, max_age: 3}}}}",
        wired("battery", BATTERY),
        wired("diesel", DIESEL),
    ]
    plant = machines(0)
    del plant["roof"]
    yard = started(nodes, plant, 25)
    yard.sent.clear()
    if fault == "meter":
        yard.refit_meter("grid", state="dead")
    else:
        del yard.nodes["grid"]
    assert {step["battery"] for step in yard.run(9)} == {15}
    yard.run(15)
    assert set(commands(yard, "battery")) == {15, 0}
    assert set(commands(yard, "diesel")) == {0}
    state = yard.states["battery"]
    assert (state["source"], state["dispatch"]["reason"]) == ("fallback", "meter")
    if fault == "meter":
        yard.refit_meter("grid", state="working")
        assert_settles(yard, grid=10, battery=15)


def test_a_reading_is_not_used_twice_however_slow_its_meter():
    yard = home()
    yard.refit_meter("grid", period_ms=30_000)
    yard.plant.set_load(6)
    yard.run(100)
    assert commands(yard, "battery")[-1] == max(commands(yard, "battery")) == 6


def test_meters_that_report_only_a_change_are_believed_while_they_are_silent():
    class Terse(Yard):
        def publish(self, topic, payload, retained=False):
            if not topic.startswith("meter/") or said.get(topic) != payload:
                said[topic] = payload
                super().publish(topic, payload, retained)

    said = {}
    grid = "meter: {sum: [{topic: meter/grid}, {topic: meter/idle}], max_age: 3600}"
    battery = "meter: {topic: meter/battery, max_age: 3600}"
    nodes = [f"grid: {{{GRID}, {grid}}}", wired("battery", f"{BATTERY}, {battery}", meter=False)]
    plant = {name: Machine(-15, 15, meter=Meter(200)) for name in ("grid", "battery")}
    yard = Terse(nodes, plant, 8, HEAD)
    yard.topics = {"soc": 50, "meter/idle": 0}
    assert_settles(yard, grid=0, battery=8)
    yard.refit("battery", maximum=8)
    yard.plant.set_load(12)
    assert_settles(yard, grid=4, battery=8)
    assert list(yard.problems()) == ["battery.delivery"]


def test_a_slow_meter_does_not_hold_up_a_new_price():
    grid = GRID.replace("0.25", "{topic: buy, fallback: 0.25}")
    nodes = [wired("grid", grid, output=False), wired("battery", BATTERY, meter=False)]
    yard = started(nodes, {"grid": Machine(-10, 15, meter=Meter(1000)), "battery": Machine()}, 2)
    yard.refit_meter("grid", state="dead")
    for price, power in (0.06, -13), (0.25, 2):
        yard.topics["buy"] = price
        assert yard.run(2.5 * SETTLE_S)[-1]["battery"] == power


def test_a_frozen_meter_is_not_chased():
    yard = home(noise=0.05)
    yard.plant.set_load(4)
    yard.run(1.1)
    yard.refit_meter("grid", state="frozen")
    yard.run(45)
    assert max(commands(yard, "battery")) < 8.5
    assert (yard.last("set/battery"), list(yard.problems())) == ("0", ["grid.meter"])
    yard.refit_meter("grid", state="working")
    assert_settles(yard, battery=4)


@pytest.mark.parametrize("delay_s", [5, 14])
def test_a_fleet_calms_itself_and_names_the_setting_if_devices_are_too_slow(delay_s):
    yard = home(noise=0.05, delay_ms=1000 * delay_s)
    grid, said = yard.nodes["grid"], set()
    for _ in range(100):
        yard.run(SETTLE_S)
        said |= {(grid.problems() | grid.all_notices()).get("hunting", "")}
    assert any("timing.settle" in words for words in said)
    assert_settles(yard, battery=2)


def test_a_nominal_import_limit_hides_neither_hunting_nor_a_breach():
    nodes = [
        wired("grid", GRID.replace("import: 15", "import: 100000"), output=False),
        wired("battery", BATTERY, meter=False),
    ]
    plant = {"grid": Machine(-99, 99, meter=Meter(1000)), "battery": Machine(delay_ms=6000)}
    yard = started(nodes, plant, 3)
    yard.run(15 * SETTLE_S)
    assert list(yard.problems()) == ["grid.hunting"]
    assert_settles(yard, 0.01, battery=3)
    yard.plant.set_load(-28)
    yard.run(10 * SETTLE_S)
    assert list(yard.problems()) == ["grid.limit"]


@pytest.mark.parametrize("every_s", [1, 3, 4, 5])
def test_a_restless_load_is_not_taken_for_hunting(every_s):
    yard, random = home(noise=0.05), Random(every_s)
    for _ in range(160 // every_s):
        yard.plant.set_load(random.uniform(2, 8))
        yard.run(every_s)
        assert yard.problems() == {}
    yard.plant.set_load(13)
    yard.run(SETTLE_S)
    assert_settles(yard, battery=13)


@pytest.mark.parametrize("gain", [0.91, 0.97, 1.04])
def test_a_meter_that_is_a_little_off_does_not_hold_its_device_back(gain):
    nodes = [
        wired("grid", GRID, output=False),
        wired("battery", f"{BATTERY}, meter: {{topic: meter/battery, scale: {gain}}}", meter=False),
    ]
    yard = started(nodes, {name: machines(0)[name] for name in ("grid", "battery")}, 8)
    for load, battery in (22, 15), (4, 4), (-20, -15), (9, 9):
        yard.plant.set_load(load)
        yard.run(SETTLE_S)
        assert_settles(yard, battery=battery)
    assert yard.problems() == {}


def test_a_device_whose_frozen_meter_would_keep_up_a_breach_is_rested():
    nodes = [wired("grid", GRID, output=False), wired("battery", BATTERY)]
    yard = started(nodes, {name: machines(0.05)[name] for name in ("grid", "battery")}, -12)
    yard.refit_meter("battery", state="frozen")
    yard.plant.set_load(10)
    yard.run(2 * SETTLE_S)
    assert_settles(yard, grid=10, battery=0)
    assert list(yard.problems()) == ["battery.delivery"]
    yard.refit_meter("battery", state="working")
    assert_settles(yard, grid=0, battery=10)


def test_a_slow_device_with_a_meter_is_waited_for_and_names_the_setting():
    yard = farm(noise=0.05)
    yard.refit("battery", delay_ms=2500, lag_ms=1500)
    yard.refit_meter("battery", period_ms=4000, delay_ms=2000)
    yard.refit_meter("grid", period_ms=3000, delay_ms=2000)
    for load in 20, 4, 16:
        yard.plant.set_load(load)
        yard.run(20 * SETTLE_S)
    assert "timing.settle" in yard.nodes["battery"].all_notices()["hunting"]
    assert_settles(yard, grid=0, battery=6)


def test_solar_whose_meter_shows_the_limit_before_last_is_waited_for():
    nodes = [wired("roof", "kind: solar, max: 30"), wired("battery", BATTERY)]
    plant = {
        "roof": Machine(0, 29.4, meter=Meter(500, 0, 0.1)),
        "battery": Machine(-15, 15, meter=Meter(500, 0, 0.02)),
    }
    yard = started(nodes, plant, 11.3, HEAD.replace("period: 5", "period: 4"))
    yard.refit_meter("roof", delay_ms=7000)
    yard.run(3 * SETTLE_S)
    yard.plant.set_load(14.1)
    yard.run(15 * SETTLE_S)
    assert min(step["roof"] for step in yard.run(15 * SETTLE_S)) > 28


def test_sun_that_has_not_been_seen_is_not_counted_on():
    nodes = [wired("grid", GRID, output=False), wired("roof", "kind: solar, max: 30")]
    plant = machines(0) | {"roof": Machine(0, 0, meter=Meter(1000))}
    del plant["diesel"]
    yard = started([*nodes, wired("battery", BATTERY)], plant, 8)
    assert min(commands(yard, "battery")) == 0
    assert_settles(yard, grid=0, battery=8)


def test_a_breach_that_nothing_can_relieve_is_a_shortage_and_a_problem():
    yard = home()
    yard.plant.set_load(36)
    yard.run(6 * SETTLE_S)
    dispatch = yard.states["grid"]["dispatch"]
    assert (dispatch["status"], dispatch["imbalance"]) == ("shortage", -6)
    assert list(yard.problems()) == ["grid.limit"]
    yard.plant.set_load(20)
    assert_settles(yard, grid=5, battery=15)
    assert yard.problems() == {}


def test_off_the_grid_the_battery_that_forms_the_island_takes_the_meter_s_part():
    nodes = [
        wired("roof", "kind: solar, max: 30"),
        wired("battery", BATTERY),
        wired("diesel", DIESEL),
    ]
    plant = machines(0.2)
    del plant["grid"]
    yard = started(nodes, plant, 8)
    yard.plant.set_load(40)
    assert_settles(yard, roof=10, battery=15, diesel=15)
    yard.refit("roof", maximum=30)
    yard.plant.set_load(5)
    assert_settles(yard, roof=20, battery=-15, diesel=0)
    assert abs(yard.plant.unmet) < 1
    assert yard.problems() == {}


def test_in_an_outage_the_battery_takes_over_and_afterwards_hands_back():
    limits = (
        "import: {topic: up, scale: 15, fallback: 0}, export: {topic: up, scale: 10, fallback: 0}"
    )
    yard = farm(load=36, grid=f"kind: grid, buy: 0.25, sell: 0.05, {limits}", up=1)
    assert_settles(yard, grid=11, battery=15, diesel=0)
    yard.topics["up"] = 0
    yard.refit("grid", minimum=0, maximum=0)
    yard.refit_meter("grid", state="dead")
    assert_settles(yard, grid=0, roof=10, battery=14, diesel=12)
    yard.run(70)  # the grid's meter is stale by now, and that is no matter
    yard.plant.set_load(50)
    assert_settles(yard, battery=15, diesel=25)
    yard.topics["up"] = 1
    yard.refit("grid", minimum=-10, maximum=15)
    yard.refit_meter("grid", state="working")
    assert_settles(yard, grid=13, battery=15, diesel=12)


def test_a_ramped_engine_and_a_load_with_a_meter_of_its_own_join_the_loop():
    nodes = [
        wired("grid", GRID, output=False),
        wired("biogas", "kind: generator, alpha: 0, beta: 0.1, max: 20, ramp: 60"),
        wired("dairy", "kind: load", output=False),
    ]
    plant = {
        "grid": machines(0.1)["grid"],
        "biogas": Machine(0, 20, lag_ms=200, meter=Meter(1000, 300, 0.1)),
        "dairy": Machine(-5, -5, meter=Meter(1000)),
    }
    yard = started(nodes, plant, 9)
    yard.run(20)
    assert_settles(yard, grid=0, biogas=14)
    assert yard.problems() == {}
    assert yard.states["dairy"]["delivered"] == -5


def test_setpoints_outlast_a_settle_that_is_longer_than_they_are_valid():
    yard = home(head="timing: {settle: 40, period: 2, timeout: 2}")
    yard.run(80)
    yard.plant.set_load(5)
    assert min(step["battery"] for step in yard.run(120)) == 2
    assert yard.last("set/battery") == "5"


@pytest.mark.parametrize("load", [14.95, 15, 15.05])
def test_noise_does_not_start_and_stop_an_engine_at_the_import_limit(load):
    nodes = [wired("grid", GRID, output=False), wired("diesel", DIESEL)]
    plant = {name: machines(0.3)[name] for name in ("grid", "diesel")}
    yard = started(nodes, plant, load)
    yard.run(5 * SETTLE_S)
    yard.sent.clear()
    yard.run(100 * SETTLE_S)
    running = [power > 0 for power in commands(yard, "diesel")]
    assert sum(now != before for before, now in pairwise(running)) <= 3
