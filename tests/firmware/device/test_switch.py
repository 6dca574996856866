"""Units that are off or between their limits, in whole nodes on a broker in memory."""

import pytest

from edagent.memory import Memory
from edagent.node import Node
from tests.rigs.bus import Bus
from tests.rigs.site import configs_of, fleet_of

GRID = "grid: {kind: grid, buy: 0.25, import: 15, export: 0, output: {topic: grid}}"
LOAD = "home: {kind: load, power: {topic: load, max_age: 99999, fallback: 5}}"


def engine(name="diesel", switch="", more="beta: 0.36, gamma: 3"):
    limits = f"min: 12, max: 40, switch: {{{switch}}}, output: {{topic: {name}}}"
    return f"{name}: {{kind: generator, alpha: 0, {more}, {limits}}}"


def start(*nodes):
    bus = Bus(configs_of(fleet_of(*nodes)))
    bus.run(2)
    return bus


def tell(bus, value, topic="load", seconds=1):
    bus.publish(topic, str(value).encode())
    bus.run(seconds)


def told(bus, *names):
    return tuple(float(bus.last(name)) for name in names)


def turns(bus, name):
    """When the unit was started or stopped, in seconds."""
    history = [(at_ms / 1000, float(text) != 0) for at_ms, text in bus.history(name)]
    return [at_s for (at_s, on), (_, was) in zip(history[1:], history, strict=False) if on != was]


def test_an_engine_runs_only_while_it_is_needed_and_never_below_its_minimum():
    bus = start(GRID, LOAD, engine())
    for load, grid, diesel in [(5, 5, 0), (15, 15, 0), (16, 4, 12), (40, 15, 25), (14, 14, 0)]:
        tell(bus, load)
        assert told(bus, "grid", "diesel") == (grid, diesel)


@pytest.mark.parametrize(("gamma", "power"), [(1.4, 15), (1.6, 0)])
def test_the_running_cost_is_weighed_against_what_running_saves(gamma, power):
    bus = start(GRID, LOAD, engine(more=f"beta: 0.15, gamma: {gamma}"))
    tell(bus, 15)
    assert told(bus, "diesel") == (power,)


def test_a_start_must_pay_within_an_hour_and_a_running_engine_has_paid():
    bus = start(GRID, LOAD, engine(switch="start_cost: 1.4", more="beta: 0.15"))
    for load, power in [(13, 0), (15, 15), (13, 13), (5, 0)]:
        tell(bus, load)
        assert told(bus, "diesel") == (power,)


def test_minimum_times_hold_against_the_price():
    spill = GRID.replace("export: 0", "export: 20")
    bus = start(spill, LOAD, engine(switch="min_on: 1min, min_off: 30s"))
    tell(bus, 30)
    tell(bus, 5, seconds=65)
    tell(bus, 30, seconds=10)
    assert bus.states["grid"]["dispatch"]["status"] == "shortage"
    bus.run(20)
    on, off, on_again = turns(bus, "diesel")
    assert 60 <= off - on < 61
    assert 30 <= on_again - off < 31


def test_one_engine_starts_for_one_shortfall_and_is_not_counted_on_before_it_is_ready():
    slow = "start_time: 20s"
    bus = start(GRID, LOAD, engine("a", slow), engine("b", slow), engine("c", "", "beta: 0.9"))
    tell(bus, 30, seconds=19)
    assert told(bus, "grid", "a", "b", "c") in [(15, 12, 0, 0), (15, 0, 12, 0)]
    assert bus.states["grid"]["dispatch"]["imbalance"] == -15
    bus.run(2)
    assert told(bus, "grid", "a", "b", "c") in [(15, 15, 0, 0), (15, 0, 15, 0)]
    assert len(turns(bus, "a") + turns(bus, "b") + turns(bus, "c")) == 1


def test_an_engine_keeps_running_until_the_one_that_relieves_it_is_ready():
    cheap = engine("cheap", "start_time: 20s", "beta: 0.3").replace(
        "max: 40", "max: {topic: fuel, max_age: 9999, fallback: 0}"
    )
    bus = start(GRID, LOAD, engine(), cheap)
    tell(bus, 35)
    tell(bus, 40, "fuel", seconds=19)
    assert told(bus, "diesel", "cheap") == (20, 12)
    bus.run(2)
    assert told(bus, "diesel", "cheap") == (0, 20)


@pytest.mark.parametrize(("fallback", "power"), [(0, 0), (14, 14)])
@pytest.mark.parametrize("cause", ["stop", "lost"])
def test_only_its_fallback_starts_an_engine_that_has_no_fleet(cause, fallback, power):
    bus = start(GRID, LOAD, engine(more=f"beta: 0.36, fallback: {fallback}"))
    assert told(bus, "diesel") == (0,)
    bus.sent.clear()
    if cause == "stop":
        bus.nodes["diesel"].stop(bus.now_ms)
        bus.run(0)
    else:
        del bus.nodes["grid"], bus.nodes["home"]
        bus.run(60)
    assert told(bus, "diesel") == (power,)
    assert {float(text) for _, text in bus.history("diesel")} <= {0, power}


def test_an_engine_that_loses_its_fleet_serves_its_minimum_time_and_stops():
    bus = start(GRID, LOAD, engine(switch="min_on: 2min"))
    tell(bus, 40)
    del bus.nodes["grid"], bus.nodes["home"]
    bus.run(100)
    assert told(bus, "diesel") == (12,)
    bus.run(20)
    assert told(bus, "diesel") == (0,)


def test_a_restart_does_not_cut_the_time_off_short():
    bus = start(GRID, LOAD, engine(switch="min_off: 1min"))
    tell(bus, 40)
    old = bus.nodes["diesel"]
    new = bus.nodes["diesel"] = Node(old.config, b"n" * 32, bus.now_ms, Memory(old.memory.values))
    new.connected(bus.now_ms)
    bus.run(70)
    _, off, on = turns(bus, "diesel")
    assert 60 <= on - off < 61


def test_a_live_max_below_the_minimum_takes_a_charger_out_at_once():
    limits = "min: 4.1, max: {topic: plug, fallback: 0}, switch: {min_on: 1h}"
    car = f"car: {{kind: consumer, omega: 0.5, b: 0, {limits}, output: {{topic: car}}}}"
    bus = start(GRID, LOAD, car)
    for most, power in [(0, 0), (7, -7), (22, -10), (4, 0)]:
        tell(bus, most, "plug")
        assert told(bus, "car") == (power,)


def test_a_ramped_engine_starts_at_its_minimum_and_climbs_from_there():
    bus = start(GRID, LOAD, engine(more="beta: 0.36, ramp: 60"))
    tell(bus, 50, seconds=40)
    powers = [float(text) for _, text in bus.history("diesel")]
    running = sorted(set(powers) - {0})
    assert powers == sorted(powers)
    assert running == pytest.approx(range(12, 36), abs=0.01)


@pytest.mark.parametrize(
    ("settings", "held", "power"),
    [("min: 12", 0, 0), ("min: 12", 5, 12), ("min: 12", 99, 40), ("min: 12, switch: {}", 20, 20)],
)
def test_a_held_unit_keeps_its_power_and_the_fleet_balances_around_it(settings, held, power):
    grid = "grid: {kind: grid, buy: 0.25, import: 50, export: 50, output: {topic: grid}}"
    unit = (
        f"unit: {{kind: generator, alpha: 0, beta: 0.2, {settings}, max: 40, output: {{topic: u}}}}"
    )
    bus = start(grid, "home: {kind: load, power: 30}", unit)
    node = bus.nodes["unit"]
    node.hold(held * 10**6, bus.now_ms)
    bus.run(1)
    assert told(bus, "u", "grid") == (power, 30 - power)
    assert node.device.parting()[0] == power * 10**6
    node.hold(None, bus.now_ms)
    bus.run(1)
    assert told(bus, "u", "grid") == (30, 0)


@pytest.mark.parametrize(("switch", "grid"), [(", switch: {}", -20), ("", 10)])
def test_a_live_tariff_that_pays_more_than_it_charges(switch, grid):
    prices = "buy: {topic: buy, fallback: 0.3}, sell: 0.25"
    bus = start(
        f"grid: {{kind: grid, {prices}, import: 50, export: 50, output: {{topic: grid}}{switch}}}",
        "engine: {kind: generator, alpha: 0, beta: 0.2, max: 30}",
        "home: {kind: load, power: 10}",
    )
    tell(bus, 0.15, "buy")
    assert told(bus, "grid") == (grid,)
    # A fleet that may hold released agents cannot choose, and says so.
    assert list(bus.states["grid"]["problems"]) == ([] if switch else ["tariff"])
    tell(bus, 0.05, "buy")
    assert told(bus, "grid") == (10,)
