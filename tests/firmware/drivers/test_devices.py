"""Inputs, outputs and ramps on real nodes, from the fleet file on, in virtual time."""

import json
import math
from itertools import combinations, pairwise

import pytest

from tests.rigs.bus import Bus
from tests.rigs.meters import SHELLY_PRO, TASMOTA
from tests.rigs.site import configs_of, fleet_of

GRID = "G: {kind: grid, buy: 0.3, sell: 0.1, import: 500, export: 500, output: {topic: grid}}"


def start(*nodes, **options):
    bus = Bus(configs_of(fleet_of(*nodes, **options)))
    bus.run(2)
    return bus


def metered(settings="", **options):
    power = f"{{topic: meter, fallback: 5, {settings}}}"
    return start(GRID, f"L: {{kind: load, via: G, power: {power}}}", **options)


def tell(bus, payload, topic="meter", retained=False):
    """Publishes, and leaves time for a dispatch but not for a period."""
    bus.publish(topic, payload, retained)
    bus.run(0.5)


def dispatch_name(bus):
    return bus.nodes["G"].agent.outcome.name


@pytest.mark.parametrize(
    ("settings", "payload", "kilowatts"),
    [
        ("scale: 0.001", b"1234.56", "1.234"),
        ("scale: -0.001, path: total_act_power", SHELLY_PRO, "-2.484"),
        ("scale: 0.001, path: ENERGY.Power", TASMOTA, "0.009"),
        ("scale: 0.001, path: value", b'{"value":936}', "0.936"),
        ("path: [a.b, 1]", b'{"a.b": [0, 7]}', "7"),
    ],
)
def test_a_reading_moves_the_fleet(settings, payload, kilowatts):
    bus = metered(settings)
    assert bus.last("grid") == "5"
    assert bus.states["L"]["problems"] == {
        "input:power": "input power: no reading yet; using its fallback"
    }
    tell(bus, payload)
    assert bus.last("grid") == kilowatts
    assert bus.states["L"]["problems"] == {}
    assert bus.states["L"]["inputs"]["power"] == pytest.approx(float(kilowatts), abs=0.001)


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b'{"value": null}', "null"),
        (b"", "empty payload"),
        (b"{\xff\x00", "not JSON"),
        (b'{"value": "off"}', "not a number"),
        (b'{"value": 65535}', "out of range"),
        (b'{"value": -1}', "out of range"),
    ],
)
def test_a_bad_reading_brings_the_fallback_at_once_and_a_good_one_ends_it(payload, cause):
    bus = metered("path: value, min: 0, max: 100")
    tell(bus, b'{"value": 20}')
    tell(bus, payload)
    assert bus.last("grid") == "5"
    assert bus.states["L"]["inputs"] == {}
    assert bus.states["L"]["problems"]["input:power"] == f"input power: {cause}; using its fallback"
    tell(bus, b'{"value": 20}')
    assert bus.last("grid") == "20"


@pytest.mark.parametrize(("stall_s", "lasts_s"), [(8, 12), (25, 0)])
def test_readings_that_waited_out_a_stall_are_dated_from_its_start(stall_s, lasts_s):
    bus = metered("max_age: 20")
    bus.publish("meter", b"10")
    bus.now_ms += 1000 * stall_s
    for payload in b"30", b"40":
        bus.publish("meter", payload)
        bus.now_ms += 1
    if lasts_s:
        bus.run(lasts_s - 0.01)
        assert bus.nodes["L"].agent.setpoint == -40_000_000
        bus.run(0.01)
    assert bus.nodes["L"].agent.setpoint == -5_000_000
    bus.run(1)
    bus.publish("meter", b"50")
    bus.run(19.99)
    assert bus.nodes["L"].agent.setpoint == -50_000_000


@pytest.mark.parametrize(
    ("node", "scale", "text"),
    [
        ("kind: generator, alpha: 0, beta: 9, min: 2.5, max: 9.5", 1, "3"),
        ("kind: generator, alpha: 0, beta: 9, min: 2.5, max: 9.5", -1, "-3"),
        ("kind: generator, alpha: 0, beta: 0, min: 2.5, max: 9.5", 1, "9"),
        ("kind: consumer, omega: 0.01, b: 0.0001, min: 0.4, max: 5", 1, "-1"),
        ("kind: load, power: 2.5", 1, "-2"),  # no whole number is within its limits
    ],
)
def test_rounding_does_not_take_an_output_outside_the_limits(node, scale, text):
    bus = start(GRID, f"N: {{{node}, output: {{topic: n, decimals: 0, scale: {scale}}}}}")
    assert bus.last("n") == text


def test_a_reading_lasts_for_max_age_and_no_longer():
    bus = metered("max_age: 44.5")
    bus.publish("meter", b"20")
    bus.run(44.499)
    assert bus.nodes["L"].agent.setpoint == -20_000_000
    bus.run(0.001)
    assert bus.nodes["L"].agent.setpoint == -5_000_000
    bus.run(0.5)
    assert bus.last("grid") == "5"
    assert "stale, no reading for 44.5 s" in bus.states["L"]["problems"]["input:power"]


def test_a_retained_value_is_not_used_and_neither_ends_nor_prolongs_a_live_one():
    bus = metered("max_age: 10")
    tell(bus, b"90", retained=True)
    assert bus.last("grid") == "5"
    assert "retained" in bus.states["L"]["problems"]["input:power"]
    tell(bus, b"20")
    bus.run(8)
    tell(bus, b"20", retained=True)
    assert bus.last("grid") == "20"
    bus.run(1.5)
    assert bus.last("grid") == "5"


def test_only_a_change_beyond_the_deadband_starts_a_dispatch():
    bus = metered("deadband: 1")
    tell(bus, b"20")
    before = dispatch_name(bus)
    for payload in b"20.4", b"19.2", b"21":
        tell(bus, payload)
    assert (dispatch_name(bus), bus.last("grid")) == (before, "20")
    tell(bus, b"21.1")  # small steps add up
    assert bus.last("grid") == "21.1"
    tell(bus, b"21.5")
    assert bus.last("grid") == "21.1"
    bus.run(13)  # the period's dispatch takes the latest reading
    assert bus.last("grid") == "21.5"


def test_a_restless_meter_does_not_keep_the_fleet_from_dispatching():
    bus = metered()
    for number in range(400):
        bus.publish("meter", b"%d" % number)
        bus.run(0.005)
    assert float(bus.last("grid")) > 350


@pytest.mark.parametrize("period_s", [1, 10, 600])
@pytest.mark.parametrize(("max_age_s", "longest_gap_s"), [(600, 31), (6, 3)])
def test_a_victron_is_kept_alive_whatever_the_period(period_s, max_age_s, longest_gap_s):
    settings = f"keepalive: R/abc/keepalive, max_age: {max_age_s}"
    bus = metered(settings, head=f"timing: {{period: {period_s}}}")
    bus.run(100)
    times_ms = [at_ms for at_ms, _ in bus.history("R/abc/keepalive")] + [bus.now_ms]
    gaps_ms = [later - earlier for earlier, later in pairwise(times_ms)]
    assert times_ms[0] == 0
    assert longest_gap_s * 500 < max(gaps_ms) <= longest_gap_s * 1000
    assert bus.last("R/abc/keepalive") == ""


def test_a_new_connection_repeats_the_keepalive_and_the_setpoint():
    bus = start("L: {kind: load, power: {topic: m, keepalive: k, fallback: 5}, output: {topic: o}}")
    bus.sent.clear()
    bus.nodes["L"].connected(bus.now_ms)
    bus.run(0)
    assert sorted(bus.sent) == [(2000, "k", ""), (2000, "o", "-5")]


def test_two_inputs_share_a_topic_and_a_tariff_moves_the_fleet():
    bus = start(
        "G: {kind: grid, import: 50, export: 50, output: {topic: grid},"
        " buy: {topic: t, path: buy, scale: 0.01, fallback: 0.3},"
        " sell: {topic: t, path: sell, scale: 0.01, fallback: 0}}",
        "D: {kind: generator, alpha: 0, beta: 0.2, max: 30}",
        "L: {kind: load, power: 10, via: G}",
    )
    assert bus.last("grid") == "0"
    for tariff, kilowatts in [((-5, -9), "10"), ((40, 25), "-20"), ((15, 25), "10")]:
        tell(bus, b'{"buy": %d, "sell": %d}' % tariff, "t")
        assert bus.last("grid") == kilowatts


@pytest.mark.parametrize(("reading", "kilowatts"), [(b"12", "12"), (b"-0.02", "0"), (b"99", "40")])
def test_solar_follows_what_is_available_within_its_rating(reading, kilowatts):
    sun = "available: {topic: meter, fallback: 1}"
    bus = start(GRID, f"S: {{kind: solar, max: 40, {sun}, output: {{topic: pv}}}}")
    tell(bus, reading)
    assert bus.states["S"]["setpoint"] == float(kilowatts)
    assert bus.last("pv") == "40"  # the fleet takes all that there is, so there is no limit


def test_solar_is_limited_only_to_curtail_it():
    bus = start(
        "G: {kind: grid, buy: 0.3, sell: 0.1, import: 50, export: 5}",
        "S: {kind: solar, max: 40, available: {topic: sun, fallback: 0}, output: {topic: pv}}",
        "L: {kind: load, power: 10}",
    )
    for sun, limit in [(b"12", "40"), (b"30", "15"), (b"0", "40")]:
        tell(bus, sun, "sun")
        assert bus.last("pv") == limit


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ("", "-1.234"),
        ("decimals: 0", "-1"),
        ("scale: -1000, decimals: 9", "1234.987"),
        ("""payload: '{"value": {setpoint}}', scale: 1000, decimals: 0""", '{"value": -1234}'),
        ("payload: '{setpoint};{setpoint}'", "-1.234;-1.234"),
        (
            r"""payload: '%s %d {0} {setpoint.real} {{7*7}} $(id) \n \1 é {setpoint}'""",
            r"%s %d {0} {setpoint.real} {{7*7}} $(id) \n \1 é -1.234",
        ),
    ],
)
def test_a_payload_is_the_users_text_with_the_number_in_it(settings, text):
    bus = start(f"L: {{kind: load, power: 1.234987, output: {{topic: a b/é, {settings}}}}}")
    assert bus.last("a b/é") == text


def test_an_output_is_repeated_every_period_and_goes_to_fallback_when_cut_off():
    bus = start(
        "D: {kind: generator, alpha: 0, beta: 1, max: 30, fallback: 3, output: {topic: d}}",
        "L: {kind: load, power: 10, via: D}",
    )
    bus.sent.clear()
    bus.run(40)
    assert [text for _, text in bus.history("d")] == ["10"] * 4
    del bus.nodes["L"]
    bus.run(31)
    assert bus.last("d") == "3"


def test_a_node_that_stops_leaves_its_fallback_behind():
    bus = metered()
    bus.nodes["G"].stop(bus.now_ms)
    bus.run(0)
    assert [text for _, text in bus.history("grid")][-2:] == ["5", "0"]


def battery(price):
    """It could fill itself from empty in two minutes."""
    return start(
        f"G: {{kind: grid, buy: {price}, sell: {price}, import: 500, export: 500}}",
        "B: {kind: battery, capacity: 1, charge: 30, discharge: 30, efficiency: 81, reserve: 20,"
        " price_empty: 0.4, price_full: 0.1, soc: {topic: soc, max_age: 15, deadband: 50},"
        " output: {topic: set, decimals: 6}}",
    )


def charge_after(soc, kilowatts, seconds):
    stored = -kilowatts * 0.9 if kilowatts < 0 else -kilowatts / 0.9
    return soc + 100 * stored * seconds / 3600


@pytest.mark.parametrize(("price", "end"), [(0.01, 100), (9, 20)])
@pytest.mark.parametrize("meter_every_s", [1, 14, 40])
def test_a_battery_approaches_its_bounds_and_never_passes_them(price, end, meter_every_s):
    bus, soc = battery(price), 60.0
    for second in range(600):
        if second % meter_every_s == 0:
            bus.publish("soc", b"%.9f" % soc)
        bus.run(0)
        kilowatts = float(bus.last("set"))
        # Even if the node died now, and the inverter held this for as long as it is valid.
        assert 20 - 1e-5 <= charge_after(soc, kilowatts, 30) <= 100 + 1e-5
        soc = charge_after(soc, kilowatts, 1)
        bus.run(1)
    assert soc == pytest.approx(end, abs=1)


def test_a_battery_that_does_not_know_its_charge_is_idle():
    bus = battery(9)
    assert bus.last("set") == "0"
    tell(bus, b"90", "soc")
    assert bus.last("set") == "30"
    tell(bus, b"106", "soc")
    assert bus.last("set") == "0"
    assert bus.states["B"]["problems"] == {"input:soc": "input soc: out of range; staying idle"}


def ramped():
    return start(
        GRID,
        "D: {kind: generator, alpha: 0, beta: 0.2, max: 90, ramp: 60, output: {topic: d}}",
        "L: {kind: load, via: G, power: {topic: meter, max_age: 999, fallback: 0}}",
    )


def assert_within_ramp(history):
    """1 kW a second, give or take the one step of a second by which an output may lead."""
    for (start_ms, first), (end_ms, last) in combinations(history, 2):
        assert abs(float(last) - float(first)) <= math.ceil((end_ms - start_ms) / 1000)


def test_a_ramped_generator_climbs_at_its_rate_while_the_grid_fills_in():
    bus = ramped()
    tell(bus, b"55")
    assert (bus.states["D"]["setpoint"], bus.states["G"]["setpoint"]) == (10, 45)
    bus.run(70)
    assert (bus.last("d"), bus.last("grid")) == ("55", "0")
    tell(bus, b"0")
    assert (bus.states["D"]["setpoint"], bus.states["G"]["setpoint"]) == (45, -45)
    bus.run(70)
    assert (bus.last("d"), bus.last("grid")) == ("0", "0")
    assert_within_ramp(bus.history("d"))


def test_many_dispatches_do_not_add_up_to_a_faster_ramp_nor_does_the_fallback():
    bus = ramped()
    for number in range(120):
        tell(bus, b"%d" % (80 + number % 2))
    assert float(bus.last("d")) > 45
    del bus.nodes["G"], bus.nodes["L"]
    bus.run(130)
    assert bus.last("d") == "0"
    assert_within_ramp(bus.history("d"))


def driven(tmp_path, source):
    (tmp_path / "driver.py").write_text(source)
    generator = "kind: generator, alpha: 0, beta: 0.2, max: 30, fallback: 2"
    return start(
        GRID,
        f"D: {{{generator}, output: {{python: driver.py}}}}",
        "L: {kind: load, power: 10, via: G}",
        directory=tmp_path,
    )


def test_a_driver_gets_whole_watts(tmp_path, capsys):
    driven(tmp_path, "def set_power(watts): print(repr(watts))")
    assert capsys.readouterr().out.split() == ["2000", "10000"]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("def set_power(watts): 1 / 0", "ZeroDivisionError"),
        ("def set_power(watts): raise SystemExit(3)", "SystemExit: 3"),
        ("def set_power(watts): set_power(watts)", "RecursionError"),
        ("def set_power(watts): raise OSError('\"\\n' * 999)", "OSError"),
        ("import no_such_module\ndef set_power(watts): pass", "no_such_module"),
        ("set_power = None", "TypeError"),
    ],
)
def test_a_driver_that_raises_holds_its_fallback_and_the_fleet_covers(tmp_path, source, cause):
    bus = driven(tmp_path, source)
    bus.run(35)
    state = bus.states["D"]
    assert (state["setpoint"], state["min"], state["max"], bus.last("grid")) == (2, 2, 2, "8")
    assert cause in state["problems"]["output"]
    assert len(json.dumps(state["problems"])) < 500


def test_a_driver_that_works_again_rejoins(tmp_path):
    broken = tmp_path / "broken"
    broken.touch()
    source = f"import os\ndef set_power(watts): assert not os.path.exists({str(broken)!r})"
    bus = driven(tmp_path, source)
    assert bus.last("grid") == "8"
    broken.unlink()
    bus.run(21)
    assert (bus.last("grid"), bus.states["D"]["problems"]) == ("0", {})


def test_a_driver_that_takes_only_its_fallback_is_tried_once_a_period(tmp_path, capsys):
    bus = driven(tmp_path, "def set_power(watts):\n print(watts)\n assert watts == 2000")
    bus.run(60)
    calls = capsys.readouterr().out.split()
    assert 5 <= calls.count("10000") <= 7
    assert calls[-1] == "2000"
