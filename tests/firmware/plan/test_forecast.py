"""What nodes learn, and what a missing or wrong date does."""

import json

import pytest

from edhost._fleet.load import parse_fleet
from edhost._scenario.load import load_scenario
from edhost._scenario.play import play
from tests.firmware.plan.fleets import BATTERY, CAR, GRID, HOME, HOUSE, live, problems, start
from tests.rigs.planning import HOUR_S

LIVE_HOUSE = "house: {kind: load, power: {topic: load, fallback: 1}}"


def evenings(hour):
    return {"load": 5 if 18 <= hour % 24 < 20 else 0.5}


@pytest.fixture(scope="module")
def learned():
    site = start(GRID, LIVE_HOUSE, BATTERY, load=0.5)
    memory, saves = site.nodes["house"].memory, 0
    for _ in live(site, 48, evenings):
        saves, memory.unsaved = saves + memory.unsaved, False
    return site.planned("battery"), json.dumps(memory.values), saves


def test_a_load_learns_its_day(learned):
    assert learned[0][17:21] == pytest.approx([0.5, 5, 5, 0.5], abs=0.02)


def test_it_saves_at_most_four_times_a_day(learned):
    assert 1 <= learned[2] <= 8


def test_what_it_learned_outlives_a_restart(learned):
    site = start(GRID, LIVE_HOUSE, BATTERY, load=0.5)
    assert site.planned("battery")[18] == pytest.approx(0.5, abs=0.02)
    site.boot("house", json.loads(learned[1]))
    site.skip(HOUR_S)
    site.run(3000)
    assert site.planned("battery")[17] == pytest.approx(5, abs=0.02)


@pytest.mark.parametrize(
    "stored",
    [
        7,
        {"version": 2, "power": [0] * 25},
        {"version": 1, "power": [1] + ["x"] * 24},
        {"version": 1},
    ],
)
def test_damaged_memory_is_a_cold_start(stored):
    site = start(GRID, LIVE_HOUSE, BATTERY, load=2)
    site.boot("house", {"habits": stored})
    site.skip(HOUR_S)
    site.run(3000)
    assert site.planned("battery")[17] == pytest.approx(2, abs=0.02)


def test_the_meters_together_learn_the_load_that_none_of_them_sees():
    grid = GRID.replace("import", "meter: {topic: grid}, import")
    battery = BATTERY.replace("soc:", "meter: {topic: battery}, soc:")
    site = start(grid, battery, top="plan: {}\ntiming: {settle: 1}", grid=0.5, battery=0)
    for hour in live(site, 25):
        for _ in range(4):
            given = site.power("battery")
            site.skip(1, {"battery": given, "grid": round(evenings(hour)["load"] - given, 6)})
    assert site.planned("battery")[16:20] == pytest.approx([0.5, 5, 5, 0.5], abs=0.1)


def test_a_battery_comes_to_leave_room_for_sun_that_was_only_ever_curtailed(tmp_path):
    rows = [f"{hour}h,2,{8 * (10 <= hour % 24 < 15)}" for hour in range(72)]
    (tmp_path / "days.csv").write_text("\n".join(["time,plant.load,roof.available", *rows]))
    nodes = [
        GRID.replace("import", "meter: {topic: grid}, import").replace(
            '"05:00": 0.25', '"09:00": 0.25'
        ),
        "roof: {kind: solar, max: 9, meter: {topic: roof}}",
        BATTERY.replace("{topic: soc}", "0, meter: {topic: battery}"),
    ]
    fleet = parse_fleet("\n  ".join(["plan: {}\nnodes:", *nodes]))
    run = play(load_scenario({"profile": str(tmp_path / "days.csv")}, fleet))
    before_the_sun = [run.spans[24 * day + 10].charges["battery"] for day in range(3)]
    assert before_the_sun[0] > 75
    assert before_the_sun[2] < 40


def test_a_schedule_is_not_learned_and_so_wears_no_flash():
    site = start(*HOME)
    for _ in live(site, 7):
        assert not site.nodes["grid"].memory.unsaved


@pytest.mark.parametrize("others", [(), (CAR,)])
def test_with_no_date_a_battery_says_so_and_serves_the_site(others):
    site = start(*HOME, *others, hour=3, soc=50)
    site.boot("battery", date_error_s=None)
    site.run(3000)
    assert (site.power("battery") >= 3, problems(site)) == (True, {"battery": ["date"]})
    site.nodes["battery"].set_date(site.utc_s, site.now_ms)
    site.skip(1)
    assert site.power("battery") < 0
    assert problems(site) == {}


@pytest.mark.parametrize("error_s", [-HOUR_S, 5 * HOUR_S + 77, -50 * 365 * 24 * HOUR_S])
@pytest.mark.parametrize("wrong", ["grid", "house", "battery"])
def test_the_node_whose_date_is_wrong_says_so(wrong, error_s):
    site = start(*HOME, soc=50)
    site.boot(wrong, date_error_s=error_s)
    site.run(3000)
    for _ in live(site, 2):
        assert sum(map(site.power, site.nodes)) == pytest.approx(0, abs=1e-5)
    assert problems(site) == {wrong: ["date"]}


def test_clocks_a_little_apart_make_one_plan_a_slot():
    site = start(GRID, HOUSE, BATTERY, BATTERY.replace("battery:", "other:"))
    site.boot("other", date_error_s=-40)
    site.run(3000)
    site.skip_to(site.utc_s // HOUR_S * HOUR_S + HOUR_S)
    plan = site.nodes["other"].outlook
    site.skip(60)
    assert site.nodes["other"].outlook is plan
    assert (plan[0] % HOUR_S, problems(site)) == (0, {})
