"""Tasks, as whole nodes."""

import pytest

from tests.firmware.plan.fleets import CAR, GRID, HOUSE, configs, live, problems, start
from tests.rigs.planning import HOUR_S, MIDNIGHT_S, Site

LIVE_CAR = CAR.replace("}", ", remaining: {topic: left}, plugged: {topic: plug}}")


def energy_by_hour(site, hours, name="car", steps=4):
    taken = {}
    for hour in live(site, hours, steps=steps):
        taken[int(hour)] = taken.get(int(hour), 0) - site.power(name) / steps
    return {hour: round(energy, 1) for hour, energy in taken.items() if energy}


def test_a_car_charges_in_the_cheapest_hours_of_every_night():
    site = start(GRID, HOUSE, CAR, hour=12)
    for _ in range(2):
        assert energy_by_hour(site, 24) == {2: 10, 3: 10}
    assert problems(site) == {}


def test_with_no_plan_it_runs_as_soon_as_its_time_comes():
    assert energy_by_hour(start(GRID, HOUSE, CAR, hour=12, top=""), 24) == {18: 10, 19: 10}


def test_it_stops_when_it_has_its_energy_with_no_reading_to_wake_it():
    site = start(GRID, HOUSE, CAR.replace("energy: 20", "energy: 1"), hour=18, top="")
    node = site.nodes["car"]
    assert node.planner.due_ms - site.now_ms == pytest.approx(360_000, abs=3000)
    site.skip(361)
    assert site.power("car") == 0


def test_it_keeps_its_minimum_time_though_it_has_its_energy():
    site = start(GRID, HOUSE, CAR.replace("energy: 20", "energy: 0.1"), hour=18, top="")
    site.skip(60)
    assert site.power("car") == -4
    site.skip(60)
    assert site.power("car") == 0


def test_it_is_off_or_at_its_minimum_behind_a_limit():
    site = start(GRID.replace("import: 30", "import: 9"), HOUSE, CAR, hour=18)
    powers = [-site.power("car") for _ in live(site, 13, steps=4)]
    assert all(power == 0 or 4 <= power <= 6 for power in powers)
    assert 20 <= sum(powers) / 4 < 21.5


def test_the_car_that_leaves_first_gets_the_connection_that_both_want():
    early = 'early: {kind: task, max: 10, energy: 19, from: "02:00", by: "04:00"}'
    late = 'late: {kind: task, max: 10, energy: 20, from: "02:00", by: "12:00"}'
    site = start(GRID.replace("import: 30", "import: 13"), HOUSE, early, late, hour=1)
    taken = sum(-site.power("early") / 4 for _ in live(site, 3, steps=4))
    assert taken >= 19
    assert problems(site) == {}


def test_in_a_crowd_those_that_can_wait_yield_the_cheap_hours():
    tariff = '{schedule: {"00:00": 0.6, "02:00": 0.2, "05:00": 0.22}}'
    car = '%s%d: {kind: task, max: 10, energy: 12, from: "00:00", by: "%s"}'
    cars = [car % (name, n, by) for name, by in (("e", "5:00"), ("l", "9:00")) for n in range(3)]
    site = start(f"grid: {{kind: grid, buy: {tariff}, import: 15}}", *cars)
    site.run(4000)
    # With equal shares the early three would get 22.5 kWh of the cheap hours, and lack 13.5.
    assert sum(site.power("grid") for _ in live(site, 2)) < 8


def test_it_says_hours_beforehand_that_the_site_cannot_supply_it():
    site = start(GRID.replace("import: 30", "import: 4"), HOUSE, CAR.replace("4,", "0,"), hour=18)
    assert site.nodes["car"].problems() == {"task": "the task cannot finish in time"}
    assert site.power("car") == -1


def test_it_says_when_too_much_remains_for_its_own_power():
    site = start(GRID, HOUSE, LIVE_CAR, hour=5, top="", left=25, plug="on")
    assert (problems(site), site.power("car")) == ({"car": ["task"]}, -10)
    site.skip(1, {"left": 15})
    assert problems(site) == {}


def test_a_car_is_planned_for_when_it_is_plugged_in_and_stops_when_it_is_not():
    site = start(GRID, HOUSE, LIVE_CAR, hour=2, left=12, plug="off")
    assert (site.power("car"), sum(site.planned("car")[:5]), problems(site)) == (0, 0, {})
    site.skip(10, {"plug": "on"})
    assert (site.power("car"), sum(site.planned("car")[:5])) == (-10, pytest.approx(-12, abs=0.1))
    site.skip(10, {"plug": "off"})
    assert site.power("car") == 0


def test_plugging_in_at_a_dear_hour_starts_nothing_while_the_plan_is_made():
    site = start(GRID, HOUSE, LIVE_CAR, hour=18, left=12, plug="off")
    site.skip(10, {"plug": "on"}, run=False)
    assert not site.run(3000, until=lambda: site.power("car"))
    assert sum(site.planned("car")[8:11]) == pytest.approx(-12, abs=0.1)


def test_a_reading_of_what_remains_outranks_its_own_count():
    site = start(GRID, HOUSE, LIVE_CAR, hour=2, top="", left=1, plug=1)
    site.skip(HOUR_S)
    assert site.power("car") == -10
    site.skip(10, {"left": 0})
    assert site.power("car") == 0


def test_it_never_pays_more_than_its_worth():
    site = start(GRID, HOUSE, CAR.replace("energy: 20", "energy: 40, worth: 0.2"), hour=18)
    assert problems(site) == {"car": ["task"]}
    assert energy_by_hour(site, 13) == {2: 10, 3: 10, 4: 10}


def test_a_restart_does_not_repeat_the_day():
    site = start(GRID, HOUSE, CAR, hour=18, top="")
    assert energy_by_hour(site, 1) == {18: 10}
    site.boot("car", site.nodes["car"].memory.values)
    site.skip(120)
    site.run(3000)
    assert 10 <= sum(energy_by_hour(site, 3).values()) <= 10 + 20 / 8 + 2.5
    site.boot("car", site.nodes["car"].memory.values)
    assert energy_by_hour(site, 3) == {}


@pytest.mark.parametrize("stored", [5, [], [1], [1, 20458, "x"], [2, 20458, 0], {"a": 1}])
def test_a_damaged_count_is_a_day_not_yet_begun(stored):
    site = start(GRID, HOUSE, CAR, hour=18, top="")
    site.boot("car", {"task": stored})
    site.run(3000)
    assert site.power("car") == -10


def test_with_no_date_it_says_so_and_runs_once_a_day():
    site = start(GRID, HOUSE, CAR, hour=12)
    site.boot("car", date_error_s=None)
    site.run(3000)
    assert (site.power("car"), problems(site)) == (0, {"car": ["date"]})
    site.skip(60)
    site.skip(90)
    assert site.power("car") == -10
    assert 20 <= sum(energy_by_hour(site, 23).values()) <= 22.5


def test_its_times_follow_the_clocks_when_they_go_forward():
    saturday_noon_s = MIDNIGHT_S + (82 * 24 + 11) * HOUR_S  # 28 March 2026, in Berlin
    pump = 'pump: {kind: task, max: 5, energy: 5, from: "06:00", by: "08:00"}'
    site = Site(configs(GRID, pump, top="timezone: Europe/Berlin"), saturday_noon_s)
    site.run(2500)
    assert energy_by_hour(site, 24, "pump") == {4: 5}  # by UTC
