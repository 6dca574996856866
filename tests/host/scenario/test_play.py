import pytest

from edagent.core.dispatch import Dispatch
from edhost._scenario.play import play
from edsim import play as player

WHOLE = {"A": 30, "B": 20, "C": 20, "mill": -30, "town": -40}
STORE = """
nodes:
  grid: {kind: grid, buy: 0.1, import: 100}
  home: {kind: load, power: 10, via: grid}
  cell: {kind: battery, capacity: 100, charge: 20, discharge: 20, efficiency: 81, reserve: 10,
         soc: 50, price_empty: 0.3, price_full: 0.3}
"""


@pytest.fixture
def run(load):
    def run(*events, head="", fleet=None, table=None, **options):
        listed = ", ".join(f"{{{event}}}" for event in events)
        return play(load(f"{head}\nevents: [{listed}]", fleet, table), **options)

    return run


def close(expected):
    return pytest.approx(expected, abs=1e-3)


def at(timeline, time_s):
    sample = max(i for i, sampled_s in enumerate(timeline.times_s) if sampled_s <= time_s)
    return {node: series[sample] for node, series in timeline.setpoints.items()}


def hourly(name, *values):
    return f"hour,{name}\n" + "".join(f"{hour},{value}\n" for hour, value in enumerate(values))


def test_the_living_share_the_load_of_the_dead(run):
    played = run("at: 5, die: C")
    result = played.result
    assert (result.status, result.price, result.dead) == ("balanced", close(5), ["C"])
    assert result.dispatch == close({"A": 40, "B": 30, "mill": -30, "town": -40})
    assert (result.cost, result.imbalance) == close((225, 0))
    assert at(played.timeline, 4) == close(WHOLE)
    assert at(played.timeline, 7)["C"] is None
    assert played.timeline.events == [(5, "C dies")]
    assert list(played.fleet.nodes) == list(result.dispatch)
    assert played.fleet.neighbours("town") == ("B",)


def test_a_silent_death_takes_the_time_out_to_notice(run):
    [told] = run("at: 5, die: C").result.events
    [silent] = run("at: 5, die: C, silent: true").result.events
    assert 0 < told.optimum_after_s <= 1
    assert 3 < silent.optimum_after_s <= 7


def test_a_reboot_keeps_a_changed_curve(run):
    result = run("at: 5, die: A", "at: 6, change: A, with: {max: 10}", "at: 9, reboot: A").result
    assert result.dispatch == close(WHOLE | {"A": 10, "B": 30, "C": 30})
    assert result.dead == []


def test_changes_add_up_and_a_kind_starts_afresh(run):
    played = run(
        "at: 5, change: A, with: {max: 20}",
        "at: 10, change: A, with: {beta: 0}",
        "at: 15, change: A, with: {kind: load, power: 10}",
    )
    assert at(played.timeline, 14)["A"] == close(20)
    assert played.result.dispatch == close(WHOLE | {"A": -10, "B": 40, "C": 40})


def test_a_node_of_the_fleet_file_is_absent_until_it_joins(run):
    played = run("at: 10, join: C")
    assert at(played.timeline, 9) == close(WHOLE | {"A": 40, "B": 30, "C": None})
    assert played.result.dispatch == close(WHOLE)


def test_new_peers_and_leaves_join(run):
    result = run(
        "at: 5, join: D, with: {kind: generator, alpha: 0.05, beta: 2, max: 99}, links: [A, B]",
        "at: 9, join: pump, with: {kind: load, power: 20, via: D}",
    ).result
    assert result.dispatch == close(WHOLE | {"D": 20, "pump": -20})


def test_a_fleet_that_ends_split_reports_each_group(run):
    result = run("at: 5, partition: A", "at: 6, change: mill, with: {power: 50}").result
    assert (result.status, result.price) == ("balanced", close(4))
    assert [group.nodes for group in result.groups] == [["B", "C", "town"], ["A", "mill"]]
    assert [group.price for group in result.groups] == close([4, 6])


def test_a_shortage_in_one_group_is_the_fleets(run):
    result = run("at: 5, partition: A", "at: 6, change: mill, with: {power: 130}").result
    assert (result.status, result.price, result.imbalance) == ("shortage", None, close(-30))
    assert result.reason.startswith("in the group of A and mill, demand is 30.000 kW above")


@pytest.mark.parametrize("healing", ["all", "[B, A]"])
def test_healing_makes_one_group_again(run, healing):
    result = run("at: 5, partition: A", f"at: 20, heal: {healing}").result
    assert [len(group.nodes) for group in result.groups] == [5]


def test_a_load_that_is_cut_off_is_a_shortage(run):
    result = run("at: 5, cut: [A, mill], one_way: true").result
    assert (result.status, result.cut_off, result.imbalance) == ("shortage", ["mill"], close(-30))
    assert "held by mill" in result.reason
    assert 15 < result.events[0].fallback_after_s <= 30


def test_setpoints_outlast_a_short_outage_but_not_a_long_one(run):
    played = run("at: 5, broker: down", "at: 60, broker: up")
    assert at(played.timeline, 20) == close(WHOLE)
    assert at(played.timeline, 40) == close(WHOLE | {"A": 0, "B": 0, "C": 0})
    assert played.result.dispatch == close(WHOLE)
    assert played.result.unserved_energy == pytest.approx(70 * 30 / 3600, rel=0.1)
    assert played.result.steps["isolated"] == 6


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        ("broker: down", "no node can reach another"),
        ("die: [A, B, C, mill, town]", "no node is alive"),
        (
            "die: C, silent: true",
            "the nodes have not settled, and one is 10.000 kW from the optimum",
        ),
    ],
)
def test_an_end_with_no_dispatch_in_force_has_failed(run, event, reason):
    result = run(f"at: 5, {event}", head="duration: 6").result
    assert (result.status, result.reason, result.duration_s) == ("failed", reason, 6)


def test_a_fleet_that_never_settles_is_stopped(run):
    result = run("at: 5, loss: 0.99", "at: 6, reboot: A", head="duration: 1d").result
    assert (result.status, result.duration_s) == ("failed", 126)
    assert result.reason.startswith("stopped at 00:02:06: the nodes have not settled")


def test_a_wrong_setpoint_stops_the_run(run, monkeypatch):
    right = Dispatch.setpoint
    monkeypatch.setattr(Dispatch, "setpoint", lambda *arguments: right(*arguments) + 5000)
    result = run(head="duration: 60").result
    assert result.status == "failed"
    assert "against the rule of optimality" in result.reason


def test_the_seed_decides_a_lossy_run(run):
    one, same, other = (run("at: 5, die: C", loss=0.2, seed=seed) for seed in (1, 1, 2))
    assert (one.result, one.timeline) == (same.result, same.timeline)
    assert one.timeline != other.timeline
    assert other.result.price == close(5)


def test_a_tariff_that_moves_no_setpoint_still_moves_the_price(run):
    fleet = STORE.partition("  cell")[0]
    played = run(head="profile: day.csv", fleet=fleet, table=hourly("grid.buy", 0.1, 0.4, -0.2))
    assert [span.survey.price for span in played.spans] == pytest.approx([0.1, 0.4, -0.2])
    assert played.result.total_cost == close(3)
    assert played.result.energy == pytest.approx({"grid": 30, "home": -30}, abs=0.01)


def test_a_battery_stops_at_full_and_at_its_reserve(run):
    table = hourly("grid.buy", *[0.1] * 4, *[0.5] * 6)
    played = run(head="profile: day.csv", fleet=STORE, table=table)
    # Nine tenths get in, and nine tenths get out.
    charges = [50, 68, 86, 100, 100, *(100 - 100 / 9 * hours for hours in range(1, 6))]
    assert [span.charges["cell"] for span in played.spans] == pytest.approx(charges, abs=0.01)
    played = run(head="profile: day.csv", fleet=STORE, table=hourly("grid.buy", *[0.5] * 5))
    powers = [span.survey.setpoints["cell"] for span in played.spans]
    assert powers == pytest.approx([10, 10, 10, 6, 0], abs=0.01)
    assert min(played.timeline.charges["cell"]) == close(10)


def test_a_dead_battery_keeps_its_charge_and_a_change_can_set_it(run):
    events = "at: 1h, die: cell", "at: 2h, reboot: cell", "at: 3h, change: cell, with: {soc: 20}"
    played = run(*events, head="duration: 4h\nstep: 1h", fleet=STORE)
    assert [span.charges["cell"] for span in played.spans] == pytest.approx(
        [50, 68, 68, 20], abs=0.01
    )
    assert played.result.soc == pytest.approx({"cell": 38}, abs=0.01)


def test_a_ramp_limits_each_step(run):
    fleet = STORE.partition("  cell")[0]
    fleet += "  gas: {kind: generator, alpha: 0, beta: 0.05, max: 50, ramp: 0.5}"
    table = hourly("home.power", 60, 0)
    played = run(head="profile: day.csv\nstep: 30min", fleet=fleet, table=table)
    a_periods_travel = 0.5 / 6
    powers = [span.survey.setpoints["gas"] for span in played.spans]
    assert powers == pytest.approx([15, 30, 15, 0], abs=a_periods_travel)
    assert [span.survey.status for span in played.spans][2:] == ["surplus", "balanced"]
    assert played.result.excess_energy == pytest.approx(30 / 2, abs=0.1)  # all the way down


def test_skipping_quiet_time_changes_no_step(load, monkeypatch):
    table = "time,home.power\n0:00,10\n0:03,30\n0:06,5\n"
    scenario = load("profile: day.csv\nevents: [{at: 200, reboot: cell}]", STORE, table)
    skipping = play(scenario)
    monkeypatch.setattr(player, "_MEMORY_TIMEOUTS", 10**6)
    whole = play(scenario)
    assert whole.result.setpoints_checked > 2 * skipping.result.setpoints_checked
    for one, other in zip(skipping.spans, whole.spans, strict=True):
        assert one.survey.setpoints == close(other.survey.setpoints)
        assert one.charges == pytest.approx(other.charges, abs=0.01)
