"""Lists of prices and forecasts on real nodes, from the fleet file on."""

import tracemalloc
from datetime import datetime, timezone

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edagent.drivers.series import Reader
from tests.rigs import forecasts
from tests.rigs.bus import Bus
from tests.rigs.forecasts import BERLIN, MIDNIGHT_S, encoded, iso, price_at, rates
from tests.rigs.site import configs_of, fleet_of

HOUR_S = 3600


def start(node, hour=0):
    fleet = fleet_of(f"N: {{{node}}}", head="timezone: Europe/Berlin")
    bus = Bus(configs_of(fleet))
    if hour is not None:
        bus.nodes["N"].set_date(MIDNIGHT_S + round(hour * HOUR_S), 0)
    return bus


def grid(settings="forecast: f", hour=0):
    return start(f"kind: grid, import: 9, sell: -1, buy: {{fallback: 0.3, {settings}}}", hour)


def tell(bus, payload, topic="f"):
    bus.publish(topic, payload if isinstance(payload, bytes) else encoded(payload), True)
    bus.run(1)


def source(bus):
    (found,) = bus.nodes["N"].wiring.inputs.values()
    return found


def ahead(bus, hour):
    value = source(bus).ahead(MIDNIGHT_S + round(hour * HOUR_S))
    return None if value is None else value / 10**9


def problem(bus):
    return " ".join(bus.states["N"]["problems"].values())


@pytest.mark.parametrize("step_s", [900, 3600])
@pytest.mark.parametrize(
    "shape",
    [
        forecasts.nord_pool,
        forecasts.evcc_compact,
        forecasts.evcc_utc,
        rates,
        lambda step_s: {rate["start"]: str(rate["value"]) for rate in rates(step_s)},
        lambda step_s: [[1000 * at_s, value] for at_s, _, value in forecasts.evcc_compact(step_s)],
    ],
)
def test_each_shape_gives_each_price_across_a_change_of_the_clocks(shape, step_s):
    bus = grid()
    tell(bus, encoded(shape(step_s), indent=1))
    assert problem(bus) == ""
    for at_s in range(0, 49 * HOUR_S, 450):
        assert ahead(bus, at_s / HOUR_S) == price_at(MIDNIGHT_S + at_s, step_s)
    assert (ahead(bus, -0.01), ahead(bus, 49)) == (None, None)


def test_the_present_price_changes_on_time_and_then_runs_out():
    bus = grid(hour=0.98)
    tell(bus, rates(900, hours=1) + rates(60, 1, 1)[:1])
    bus.run(70.999)
    assert source(bus).value == round(price_at(MIDNIGHT_S + 2700, 900) * 10**9)
    bus.run(0.001)
    assert source(bus).value == round(price_at(MIDNIGHT_S + HOUR_S, 60) * 10**9)
    bus.run(61)
    assert problem(bus) == "input buy: stale, nothing for this time; using its fallback"


def test_a_list_that_comes_before_the_date_waits_for_it():
    bus = grid(hour=None)
    tell(bus, rates(3600))
    assert "the date is not known" in problem(bus)
    bus.nodes["N"].set_date(MIDNIGHT_S, bus.now_ms)
    bus.run(2)
    assert (problem(bus), bus.states["N"]["inputs"]) == ("", {"buy": price_at(MIDNIGHT_S, 3600)})


def test_today_and_tomorrow_may_come_on_two_topics():
    bus = grid("forecast: [f, g], scale: 2, offset: 0.1")
    tell(bus, rates(900, 0, 24))
    for unknown in [], [rate | {"value": None} for rate in rates(3600, 24, 25)]:
        tell(bus, unknown, "g")
        assert (problem(bus), ahead(bus, 30)) == ("", None)
    revision = source(bus).revision
    for _ in range(2):
        tell(bus, rates(900, 24, 25), "g")
    assert source(bus).revision == revision + 1
    assert ahead(bus, 30) == pytest.approx(2 * price_at(MIDNIGHT_S + 30 * HOUR_S, 900) + 0.1)


def test_a_path_chooses_among_several_lists():
    whole = {"co2": [[MIDNIGHT_S, MIDNIGHT_S + 900, 3]], "grid": forecasts.evcc_compact(900)}
    bus = grid("forecast: f, path: grid")
    tell(bus, whole)
    assert ahead(bus, 0) == price_at(MIDNIGHT_S, 900)
    bus = grid()
    tell(bus, whole)
    assert "give a `path`" in problem(bus)


def test_a_spot_price_and_a_scheduled_fee_add_up_ahead_too():
    bus = grid("sum: [{forecast: f}, {schedule: {'00:00': 0.05, '07:00': 0.15}}], scale: 2")
    tell(bus, rates(3600))
    for hour, fee in (6, 0.05), (7, 0.15), (31, 0.05), (32, 0.15):
        spot = price_at(MIDNIGHT_S + hour * HOUR_S, 3600)
        assert ahead(bus, hour) == pytest.approx(2 * (spot + fee))
    assert ahead(bus, 50) is None
    tell(bus, b"unavailable")
    assert problem(bus) == "input buy: part 1: a message was refused: it is not JSON"
    assert source(bus).value is not None


@pytest.mark.parametrize("stamp", [iso, lambda at_s: iso(at_s)[:19].replace("T", " ")])
def test_the_sun_slopes_between_its_points_and_is_nothing_at_night(stamp):
    bus = start("kind: solar, max: 8, available: {forecast: f, scale: 0.001, fallback: 1}")
    tell(bus, forecasts.forecast_solar(stamp))
    assert (problem(bus), bus.states["N"]["inputs"]) == ("", {"available": 0})
    hours = {-9: None, 7.5: 0, 8.75: 2, 11.5: 5, 17: 0.5, 26: 0, 38: 6, 48: 0, 58: None}
    assert {hour: ahead(bus, hour) for hour in hours} == hours


def test_watts_that_are_taken_for_kilowatts_are_absurd():
    bus = start("kind: solar, max: 8, available: {forecast: f, fallback: 1}")
    tell(bus, forecasts.forecast_solar())
    assert "absurdly large; check `scale`" in problem(bus)


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        ([rate | {"value": 100 * rate["value"]} for rate in rates(3600)], "absurdly large"),
        ([rate | {"value": 1e13} for rate in rates(3600)], "out of range"),
        ([rate | {"value": "n/a"} for rate in rates(3600)], "not a number"),
        (rates(3600)[::-1], "out of order"),
        ([{"start": iso(MIDNIGHT_S), "end": iso(MIDNIGHT_S - 1), "value": 1}], "out of order"),
        ([{"start": iso(MIDNIGHT_S), "end": "soon", "value": 1}], "not a time"),
        ({"today": [0.1, 0.2, 0.3]}, "no values with times"),
        (encoded(rates(900))[:-1], "cut short"),
        (b"", "cut short"),
        (b"unavailable", "not JSON"),
        (b"[" * 99, "not JSON"),
        (b'{"%s": 0,25}' % iso(MIDNIGHT_S).encode(), "not JSON"),
        (b"[[%d, 0,25]]" % MIDNIGHT_S, "not a time"),
        (b'{"\xff": 1}', "not JSON"),
    ],
    ids=lambda case: str(case)[-30:],
)
def test_a_bad_message_is_reported_and_the_earlier_list_stands(payload, cause):
    bus = grid()
    tell(bus, rates(3600))
    tell(bus, payload)
    bus.run(60)
    assert cause in problem(bus)
    assert ahead(bus, 3) == price_at(MIDNIGHT_S + 3 * HOUR_S, 3600)
    tell(bus, rates(3600))
    assert problem(bus) == ""


def test_a_dear_hour_is_not_absurd():
    bus = grid()
    tell(bus, [rates(3600)[0] | {"value": 15}, *rates(3600)[1:]])
    assert ahead(bus, 0) == 15


def test_a_long_message_is_read_in_pieces_from_two_brokers_in_bounded_memory():
    bus = grid(hour=100)
    payload, wiring = encoded(rates(900, hours=300)), bus.nodes["N"].wiring
    assert len(payload) > 100_000
    tracemalloc.start()
    for _broker in range(2):
        wiring.receive("f", payload[:2000], True, 0)
    for at in range(2000, len(payload), 512):
        for _broker in range(2):
            wiring.more("f", at, payload[at : at + 512])
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 16_000
    for hour in 100, 148:
        assert ahead(bus, hour) == price_at(MIDNIGHT_S + hour * HOUR_S, 900)


def entries(*pieces):
    found = []
    reader = Reader([], lambda local_s: local_s, lambda *entry: found.append(entry))
    for piece in pieces:
        reader.feed(piece)
    return found


@settings(derandomize=True)
@given(st.datetimes(datetime(2001, 1, 1), datetime(2099, 1, 1)), st.integers(0, 99))
def test_any_time_is_read_however_the_bytes_are_cut(at, cut):
    at_s = int(at.replace(tzinfo=timezone.utc).timestamp())
    for zone in BERLIN, timezone.utc, forecasts.ZoneInfo("America/St_Johns"):
        payload = encoded([{"a\\": '"', "start": iso(at_s + 0.5, zone), "value": -1.5}])
        assert entries(payload[:cut], payload[cut:]) == [(at_s, None, "-1.5")]


@settings(derandomize=True, max_examples=300)
@given(
    st.lists(st.sampled_from([*'{}[]:,"\\ ', '"value"', '"start"', "1900000000", "1"]), max_size=12)
)
def test_any_text_is_read_or_refused(tokens):
    try:
        found = entries("".join(tokens).encode())
    except ValueError:
        found = []
    assert all(start_s == 1_900_000_000 for start_s, _, _ in found)
