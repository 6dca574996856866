"""Scenarios with a plant: meters, switches, outages, forecasts and the books."""

from itertools import pairwise

import pytest

from edhost._errors import InputError
from edhost._scenario.play import make_script, play
from edsim.play import Player

SITE = """
nodes:
  grid: {kind: grid, buy: 0.3, sell: 0.05, import: 15, export: 10, meter: {topic: grid}}
  roof: {kind: solar, max: 30, meter: {topic: roof}}
  cell: {kind: battery, capacity: 1000, charge: 10, discharge: 10, efficiency: 100, soc: 50,
         price_empty: 0.2, price_full: 0.2, meter: {topic: cell}}
"""
DIESEL = """
  diesel: {kind: generator, alpha: 0, beta: 0.4, gamma: 3, min: 8, max: 40,
           switch: {start_cost: 2, start_time: 20s, min_on: 10min}}
"""
PLAIN = """
nodes:
  grid: {kind: grid, buy: 0.3, sell: 0.08, import: 25, export: 10}
  pv: {kind: solar, max: 10, available: 0}
  home: {kind: load, power: 1}
"""
SLUGGISH = "all: {delay: 1s, lag: 500ms, meter: {period: 2s, delay: 1s, noise: 0.05}}"


def hourly(**columns):
    lines = [["hour", *(name.replace("_", ".") for name in columns)]]
    lines += [[hour, *row] for hour, row in enumerate(zip(*columns.values(), strict=True))]
    return "".join(",".join(map(str, line)) + "\n" for line in lines)


def column(run, node):
    return [span.delivered[node] for span in run.spans]


@pytest.fixture
def run(load):
    def run(text="", fleet=SITE, **columns):
        if columns:
            return play(load(f"profile: day.csv\n{text}", fleet, hourly(**columns)))
        return play(load(text, fleet))

    return run


@pytest.mark.parametrize("plant", ["", f"plant: {{{SLUGGISH}}}"])
def test_a_site_finds_a_load_and_a_sun_that_no_node_is_told_of(run, plant):
    day = run(plant, plant_load=[6, 18, 4, 2], roof_available=[0, 3, 9, 28])
    assert column(day, "cell") == pytest.approx([6, 10, -5, -10], abs=0.5)
    assert column(day, "grid") == pytest.approx([0, 5, 0, -10], abs=0.5)
    assert column(day, "roof") == pytest.approx([0, 3, 9, 22], abs=0.5)
    assert day.result.total_cost == pytest.approx(5 * 0.3 - 10 * 0.05, abs=0.15)
    assert sum(day.result.energy.values()) == pytest.approx(30)
    assert day.result.max_step_error < 0.5


def test_the_timeline_adds_up_to_the_totals(run):
    day = run(f"plant: {{{SLUGGISH}}}", plant_load=[6, 18], roof_available=[0, 3])
    timeline = day.timeline
    hours = [(later - earlier) / 3600 for earlier, later in pairwise(timeline.times_s)]
    for node, powers in timeline.delivered.items():
        energy = sum(power * length for power, length in zip(powers, hours, strict=False))
        assert energy == pytest.approx(day.result.energy[node], abs=1e-5)
    assert set(timeline.unmeasured) == {6, 18}
    assert set(timeline.inputs["roof"]["available"]) == {0, 3}


def test_a_machine_that_falls_short_is_covered_named_and_paid_for_what_it_did(run):
    limit = "{at: 1h, plant: {nodes: {cell: {max_out: 2}}}}"
    lifted = "{at: 2h, plant: {nodes: {cell: {max_out: none}}}}"
    day = run(f"events: [{limit}, {lifted}]", plant_load=[8] * 3, roof_available=[0] * 3)
    assert column(day, "cell") == pytest.approx([8, 2, 8], abs=0.7)
    assert day.result.total_cost == pytest.approx(6 * 0.3, abs=0.05)
    assert list(day.result.problems) == ["cell"]
    assert day.result.events[0].event == "in the plant: cell max_out 2"


def test_an_engine_pays_for_its_start_and_for_the_time_that_it_runs(run):
    day = run(fleet=SITE + DIESEL, plant_load=[5, 35, 5], roof_available=[0] * 3)
    assert column(day, "diesel") == pytest.approx([0, 10, 0], abs=0.01)
    assert day.result.starts == {"diesel": 1}
    assert day.result.costs["diesel"] == pytest.approx(2 + 3 + 10 * 0.4, abs=0.1)
    assert day.result.total_cost == pytest.approx(9 + 15 * 0.3, abs=0.15)
    assert 0 < day.result.breach_energy < 20 * 60 / 3600


def test_in_an_outage_the_battery_carries_what_it_can(run):
    limits = {"grid_import": [15, 0, 0, 15], "grid_export": [10, 0, 0, 10]}
    day = run(plant_load=[14, 7, 14, 14], roof_available=[0] * 4, **limits)
    assert column(day, "grid") == pytest.approx([4, 0, 0, 4], abs=0.01)
    assert column(day, "cell") == pytest.approx([10, 7, 10, 10], abs=0.01)
    assert [span.survey.status for span in day.spans][1:] == ["balanced", "shortage", "balanced"]
    assert day.result.unserved_energy == pytest.approx(4, abs=0.01)


def test_a_site_that_only_believes_it_is_balanced_is_not_called_so(run):
    failure = "{at: 60, plant: {nodes: {grid: {state: failed, meter: {state: frozen}}}}}"
    text = f"plant: {{load: 14, nodes: {{roof: {{max_out: 0}}}}}}\nevents: [{failure}]\n"
    result = run(text + "duration: 10min").result
    assert (result.status, result.imbalance) == ("shortage", pytest.approx(-4))


def test_a_step_that_ends_during_a_move_is_settling(run):
    text = "plant: {load: 2, nodes: {roof: {max_out: 0}}}\nevents: [{at: 60, plant: {load: 9}}]\n"
    day = run(text + "duration: 90\nstep: 2")
    statuses = {span.time_ms: span.survey.status for span in day.spans}
    assert [statuses[1000 * s] for s in (58, 60, 88)] == ["balanced", "settling", "balanced"]
    assert day.result.max_step_error < 0.2


def test_a_ramp_that_an_event_adds_starts_from_where_the_unit_is(run):
    fleet = PLAIN + "  gas: {kind: generator, alpha: 0, beta: 0.01, max: 6}"
    day = run("events: [{at: 20, change: gas, with: {ramp: 1}}]", fleet)
    assert column(day, "gas") == pytest.approx([6] * 6)


def test_with_a_dead_grid_meter_the_site_falls_back_and_the_run_goes_on(run):
    dead, mended = (
        f"{{at: {at}, plant: {{nodes: {{grid: {{meter: {{state: {state}}}}}}}}}}}"
        for at, state in (("1h", "dead"), ("2h", "working"))
    )
    day = run(f"events: [{dead}, {mended}]", plant_load=[8] * 3, roof_available=[0] * 3)
    assert column(day, "cell") == pytest.approx([8, 0, 8], abs=0.01)
    assert [span.survey.status for span in day.spans] == ["balanced", "failed", "balanced"]


def test_a_dead_nodes_machine_runs_on_until_its_time_out(run):
    text = "plant: {load: 8, nodes: {roof: {max_out: 0}}}\nevents: [{at: 100, die: cell}]\n"
    powers = [span.delivered["cell"] for span in run(text + "duration: 150\nstep: 25").spans]
    assert powers == pytest.approx([8, 8, 8, 8, 8, 0], abs=0.01)


def test_a_node_remembers_across_a_reboot(run):
    fleet = SITE + DIESEL.replace("min_on", "min_off")
    text = "plant: {load: 35, nodes: {roof: {max_out: 0}}}\nevents: [{at: 5min, reboot: diesel}]\n"
    powers = column(run(text + "duration: 20min\nstep: 4min", fleet), "diesel")
    assert powers == pytest.approx([10, 10, 0, 0, 10, 10], abs=0.01)


def test_a_schedule_follows_the_scenarios_local_clock(load):
    tariff = '{schedule: {"00:00": 0.1, "07:30": 0.4}}'
    fleet = "timezone: Asia/Tokyo\n" + PLAIN.replace("0.3", tariff)
    table = "time,home.power\n2009-05-01 07:00,2\n2009-05-01 08:00,2\n"
    result = play(load("profile: day.csv", fleet, table)).result
    assert result.total_cost == pytest.approx(2 * (0.5 * 0.1 + 1.5 * 0.4), abs=1e-3)


@pytest.mark.parametrize(
    ("forecast", "sun", "unmeasured"), [("learned", None, None), ("perfect", 9, 4)]
)
def test_nodes_read_prices_ahead_and_the_rest_only_if_the_forecast_is_perfect(
    load, forecast, sun, unmeasured
):
    table = hourly(grid_buy=[0.3, 0.25], roof_available=[0, 9], plant_load=[6, 4])
    script = make_script(load(f"profile: day.csv\nforecast: {forecast}", SITE, table), 0)
    player = Player(script)
    player.play()

    def ahead(node, name, hours):
        source = player.world.network.stations[node].node.device.inputs.get(name)
        value = source and source.ahead(script.start_utc_s + 3600 * hours)
        return value and value / 1e9

    assert (ahead("grid", "buy", 1), ahead("grid", "buy", 2)) == (0.25, None)
    assert (ahead("roof", "available", 1), ahead("grid", "meter", 1)) == (sun, unmeasured)
    assert ahead("cell", "meter", 1) is None


def test_a_profile_caps_a_generator(run):
    fleet = PLAIN + "  gas: {kind: generator, alpha: 0, beta: 0.1, min: 2, max: 6}"
    day = run(fleet=fleet, gas_max=[9, 4, 0], home_power=[8] * 3)
    assert column(day, "gas") == pytest.approx([6, 4, 0])


def test_export_that_pays_more_than_import_costs_is_dispatched_and_paid_as_such(run):
    day = run(fleet=PLAIN, pv_available=[6, 6], grid_buy=[0.07, -0.02], grid_sell=[0.15, 0.15])
    assert column(day, "grid") == pytest.approx([-5, -5])
    assert day.result.total_cost == pytest.approx(-1.5, abs=1e-3)


def test_a_long_step_does_not_make_batteries_swap_energy_back_and_forth(run):
    battery = (
        "kind: battery, charge: 3, discharge: 3, reserve: 10, price_empty: 0.28, price_full: 0.1"
    )
    fleet = PLAIN + f"  big: {{{battery}, capacity: 10, soc: 85}}\n"
    fleet += f"  small: {{{battery}, capacity: 5, soc: 30}}\n"
    day = run(fleet=fleet, home_power=[0.4] * 6)
    assert day.result.soc == pytest.approx({"big": 49, "small": 49}, abs=1)
    assert min(day.timeline.delivered["big"]) == 0


def test_a_row_far_longer_than_the_rest_does_not_drain_a_battery_below_its_reserve(load):
    battery = (
        "capacity: 10, charge: 3, discharge: 3, reserve: 20, price_empty: 0.2, price_full: 0.2"
    )
    fleet = PLAIN + f"  cell: {{kind: battery, {battery}, soc: 50}}"
    table = "time,home.power\n0:00,2\n0:05,2\n0:10,2\n4:00,2\n4:05,2\n"
    assert play(load("profile: day.csv", fleet, table)).result.soc["cell"] == pytest.approx(
        20, abs=0.01
    )


def test_a_change_below_the_tolerance_of_a_fleet_in_megawatts_is_followed(run):
    fleet = "unit: MW\n" + PLAIN.replace("0.3", "300").replace("0.08", "80")
    powers = [0.0004, 0.0009, 0.0002]
    day = run(fleet=fleet, home_power=powers)
    assert column(day, "grid") == pytest.approx(powers, abs=1e-7)
    assert day.result.total_cost == pytest.approx(300 * sum(powers), rel=1e-3)


def test_a_battery_with_no_prices_can_change_and_join(run):
    battery = "{kind: battery, capacity: 50, charge: 3, discharge: 3, soc: 50%s}"
    events = [
        "{at: 10, change: one, with: {discharge: 0.25}}",
        f"{{at: 20, join: two, with: {battery % ', via: grid'}}}",
    ]
    result = run(f"events: [{', '.join(events)}]", f"{PLAIN}  one: {battery % ''}").result
    assert result.dispatch["one"] + result.dispatch["two"] == pytest.approx(1)
    assert result.dispatch["one"] <= 0.25


def test_a_task_runs_though_nothing_feeds_its_inputs(run):
    task = 'kind: task, min: 4, max: 4, energy: 8, from: "00:00", by: "06:00", plugged: {topic: in}'
    result = run("duration: 6h\nstep: 1h", f"{PLAIN}  car: {{{task}}}").result
    assert result.energy["car"] == pytest.approx(-8, abs=0.05)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("plant: {cell: {lag: 2}}", "plant.cell: a node's settings go under `nodes`"),
        ("plant: {nodes: {cel: {lag: 2}}}", "no node 'cel'; did you mean 'cell'?"),
        ("plant: {nodes: {cell: {lags: 2}}}", "did you mean 'lag'?"),
        ("plant: {nodes: {cell: {lag: -2}}}", "cell.lag: expected a length from 0 to an hour"),
        ("plant: {nodes: {cell: {soc: 0.5}}}", "is in per cent; write 50% or 0.5%"),
        ("plant: {nodes: {roof: {soc: 50}}}", "unknown setting 'soc'"),
        ("plant: {nodes: {diesel: {meter: {noise: 1}}}}", "'diesel' has no meter"),
        ("plant: {all: {meter: {period: 1ms}}}", "must be at least 100ms"),
        ("plant: {all: {meter: {state: stuck}}}", "one of working, frozen, dead"),
        ("events: [{at: 1, plant: {}}]", "give what changes"),
        ("events: [{at: 1, change: cell, with: {meter: {topic: x}}}]", "cannot change"),
        ("forecast: exact", "one of learned, perfect"),
        ("profile: day.csv\nplant: {load: 1}", "the profile gives plant.load"),
        ("profile: day.csv\nevents: [{at: 1, plant: {load: 1}}]", "the profile gives plant.load"),
    ],
)
def test_a_plant_that_makes_no_sense_is_refused(load, text, cause):
    with pytest.raises(InputError, match=r"scenario\.yaml:\d") as refusal:
        load(f"duration: 60\n{text}", SITE + DIESEL, hourly(plant_load=[1, 2]))
    assert cause in str(refusal.value)


@pytest.mark.parametrize("is_scheduled", [False, True])
def test_a_battery_with_no_prices_serves_the_site_whatever_export_pays(run, is_scheduled):
    fleet = PLAIN + "  cell: {kind: battery, capacity: 100, charge: 5, discharge: 5, soc: 50}"
    columns = {"pv_available": [3, 3, 0, 0], "grid_buy": [0.2, 0.6, 0.6, 0.2]}
    if is_scheduled:
        sell = '{schedule: {"00:00": -0.02, "01:00": 0.4, "03:00": 0.05}}'
        fleet = fleet.replace("0.08", sell)
    else:
        columns["grid_sell"] = [-0.02, 0.4, 0.4, 0.05]
    assert column(run(fleet=fleet, **columns), "cell") == pytest.approx([-2, -2, 1, 1], abs=1e-3)
