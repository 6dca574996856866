"""What a watcher makes of whole nodes that run a plant."""

import json

import pytest

from edhost._fleet.secrets import throwaway
from edhost._watch.condition import assess
from edhost._watch.events import Connection, Message
from edhost._watch.roster import make_roster
from edhost._watch.tracker import Tracker
from edsim.plant import Machine, Meter
from tests.rigs.yard import Yard, wired

DIESEL = "kind: generator, alpha: 0, beta: 0.4, gamma: 3, min: 12, max: 40, switch: {start_cost: 1}"
METER = Meter(period_ms=1000, delay_ms=200, noise=0.03)


@pytest.fixture
def yard():
    """Of a load of 35, the sun gives 4, the grid its limit of 15, and the diesel the rest."""
    yard = Yard(
        [
            wired("grid", "kind: grid, buy: 0.2, import: 15", output=False),
            wired("roof", "kind: solar, max: 30"),
            wired("diesel", DIESEL),
        ],
        {
            "grid": Machine(0, 15, meter=METER, is_grid=True),
            "roof": Machine(0, 4, meter=METER),
            "diesel": Machine(0, 40, lag_ms=500, meter=METER),
        },
        load=35,
        head="timing: {settle: 4}",
    )
    yard.run(40)
    return yard


def seen(yard):
    tracker = Tracker(make_roster(yard.fleet, throwaway()))
    tracker.hear(Connection(0, "broker"))
    for node, state in yard.states.items():
        tracker.hear(Message(0, "broker", node, "state", json.dumps(state).encode(), False))
    return assess(tracker, 0)


def test_a_site_that_runs_well(yard):
    condition = seen(yard)
    assert (condition.healthy, condition.unmetered) == (True, pytest.approx(35, abs=0.2))
    assert condition.reasons == {
        "grid": "importing: at its import limit",
        "roof": "producing: all that the sun gives",
        "diesel": "running: the grid is at its import limit",
    }


def test_the_counters_agree_with_the_plant(yard):
    for load in (45, 10, 35):
        yard.plant.set_load(load)
        yard.run(40)
    for node, state in yard.states.items():
        steps = yard.trace[: round(10 * state["uptime_s"])]
        energy = sum(max(0, step[node]) for step in steps) / 36_000
        assert state["counters"]["energy_out"] == pytest.approx(energy, rel=0.03)
    diesel = yard.states["diesel"]["counters"]
    assert diesel["starts"] == 2
    bill = 2 + 0.4 * diesel["energy_out"] + 3 * diesel["running_s"] / 3600
    assert diesel["cost"] == pytest.approx(bill, abs=0.001)


@pytest.mark.parametrize(
    ("fault", "key", "node"),
    [
        (lambda yard: yard.refit("diesel", maximum=13), "delivery", "diesel"),
        (lambda yard: yard.refit_meter("grid", state="dead"), "input", "grid"),
        (lambda yard: yard.plant.set_load(70), "limit", "grid"),
    ],
)
def test_it_is_not_healthy_while_the_plant_is_at_fault(yard, fault, key, node):
    fault(yard)
    yard.run(70)
    condition = seen(yard)
    assert not condition.healthy
    assert (key, (node,)) in [(problem.key, problem.nodes) for problem in condition.problems]
