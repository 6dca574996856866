"""SunSpec inputs and outputs, from the fleet file on, against a real Modbus TCP server."""

import socket
from collections import Counter

import pytest

from edagent.core.curve import Curve
from edagent.drivers.linux.sunspec_device import POINTS
from tests.rigs import makes
from tests.rigs.endpoints import KW, LIMITS, command, input_of, output_of, read
from tests.rigs.inverter import Inverter, OneAtATime, definition
from tests.rigs.makes import CONTROLS_123, CONTROLS_704, RATING_121, RATING_702, STORAGE_124
from tests.rigs.mosquitto import free_port
from tests.rigs.processes import wait_until


def without(points, name):
    return {key: value for key, value in points.items() if key != name}


def reading(inverter, settings="", **use):
    return read(input_of(f"sunspec: {inverter.place}, {settings}", **use))


def control(inverter, mode="limit", **options):
    return output_of(f"sunspec: {inverter.place}, mode: {mode}", **options)


@pytest.mark.parametrize("model", POINTS)
def test_each_point_lies_where_the_published_model_has_it(model):
    group, published, offset = definition(model), {}, 0
    for point in group["points"] + (group["groups"][0]["points"] if model == 160 else []):
        published[point["name"]] = offset, point
        offset += point["size"]
    for name, ours in POINTS[model].items():
        offset, point = published[name]
        stored_as = point["type"].replace("enum", "uint").replace("bitfield", "uint")
        assert ours == (offset, stored_as, published[point["sf"]][0] if "sf" in point else None)


@pytest.mark.parametrize(
    ("model", "base", "points", "kilowatts"),
    [
        (101, 40000, {"W": 1234, "W_SF": 0}, 1.234),
        (102, 0, {"W": 1234, "W_SF": -2}, 0.01234),
        (103, 50000, {"W": 32767, "W_SF": 2}, 3276.7),
        (201, 40000, {"W": -450, "W_SF": 1}, -4.5),
        (202, 40000, {"W": -1, "W_SF": -1}, -0.0001),
        (203, 40000, {"W": 0, "W_SF": 3}, 0),
        (204, 40000, {"W": 12, "W_SF": 3}, 12),
        (701, 40000, {"W": -77, "W_SF": 2}, -7.7),
        *((model, 40000, {"W": -1234.5}, -1.2345) for model in (111, 112, 113, 211, 212, 213, 214)),
    ],
)
def test_power_is_read_from_each_model_and_base(model, base, points, kilowatts):
    with Inverter({model: points}, base, unit_id=126) as inverter:
        assert reading(inverter) == kilowatts


def test_a_plain_power_prefers_a_meter_and_says_so_unless_a_model_is_named():
    with makes.solaredge() as inverter:
        source = input_of(f"sunspec: {inverter.place}")
        assert read(source) == -0.5
        assert "make it the grid's `meter`" in source.notice
        assert reading(inverter, "model: 103, scale: 2, offset: 1") == 7


@pytest.mark.parametrize(
    ("make", "kilowatts"),
    [
        (makes.sma, {"solar": 3, "grid": "this unit has no meter"}),
        (makes.fronius_gen24, {"solar": 4, "battery": -1}),
        (makes.kostal, {"solar": 3}),
        (makes.enphase, {"generator": 3, "battery": 3}),
        (makes.solaredge, {"solar": 3, "grid": 0.5}),
        (lambda: Inverter({213: {"W": 500.0}}), {"grid": 0.5, "solar": 0.5, "consumer": -0.5}),
        (
            lambda: Inverter({103: makes.POWER, 802: {"W": 5, "W_SF": 2}}),
            {"solar": 2.5, "battery": 0.5},
        ),
        (
            lambda: Inverter({103: makes.POWER, 124: STORAGE_124, 160: {"IDStr0": "PV"}}),
            {"battery": "does not tell its battery's power"},
        ),
    ],
)
def test_a_meter_reads_what_its_own_node_feeds_the_site(make, kilowatts):
    with make() as inverter:
        for kind, expected in kilowatts.items():
            found = reading(inverter, meter_of=kind)
            assert expected in found if isinstance(expected, str) else found == expected


def test_a_sleeping_sma_makes_nothing():
    with makes.sma() as inverter:
        inverter[103, "W"] = -(2**15)
        assert reading(inverter, meter_of="solar") == 0


@pytest.mark.parametrize(
    "models",
    [
        {713: {"SoC": 655, "Pct_SF": -1}},
        {802: {"SoC": 6550, "SoC_SF": -2}},
        {124: {"ChaState": 655, "ChaState_SF": -1}},
    ],
)
def test_the_state_of_charge_is_read_from_each_model(models):
    with Inverter(models) as inverter:
        assert reading(inverter, charge=True) == 65.5


def test_a_scale_factor_that_changes_is_followed():
    with Inverter({103: {"W": 9999, "W_SF": -1}}) as inverter:
        source = input_of(f"sunspec: {inverter.place}")
        assert read(source) == 0.9999
        inverter[103, "W"], inverter[103, "W_SF"] = 1000, 0
        assert read(source) == 1


@pytest.mark.parametrize(
    ("models", "cause"),
    [
        ({103: {"W_SF": 0}}, "model 103 does not implement W"),
        ({113: {}}, "model 113 does not implement W"),
        ({103: {"W": 5}}, "does not implement the scale factor of W"),
        ({103: {"W": 5, "W_SF": 500}}, "scale factor of W is out of range"),
        ({121: RATING_121}, "has no model 203"),
    ],
)
def test_a_power_that_is_not_implemented_is_no_reading(models, cause):
    with Inverter(models) as inverter:
        assert cause in reading(inverter)


def test_a_limit_in_model_123_is_armed_then_set_then_enabled_every_time():
    with Inverter({121: RATING_121, 123: CONTROLS_123}) as inverter:
        assert command(control(inverter), 2.999, 2.999) == ""
    # 2999 W of 8000 W is 37.4875 %, and a limit is never rounded up.
    each = [("WMaxLimPct_RvrtTms", 30), ("WMaxLimPct", 3748), ("WMaxLim_Ena", 1)]
    assert inverter.writes == [("WMaxLimPct_WinTms", 0), *each, *each]


def test_a_limit_in_model_704_reverts_to_the_fallback_and_stops_at_the_rating():
    with Inverter({702: RATING_702, 704: CONTROLS_704, 123: CONTROLS_123}) as inverter:
        command(control(inverter, parting=(2 * KW, LIMITS)), 9)
    assert inverter.writes == [
        ("WMaxLimPctRvrt", 250),
        ("WMaxLimPctEnaRvrt", 1),
        ("WMaxLimPctRvrtTms", 30),
        ("WMaxLimPct", 1000),
        ("WMaxLimPctEna", 1),
    ]


def test_a_setpoint_is_signed_scaled_and_reverts_to_the_fallback():
    with Inverter({704: {**CONTROLS_704, "WSetRvrt": 99}}) as inverter:
        command(control(inverter, "setpoint"), -400.019)
    assert inverter.writes == [
        ("WSetRvrt", 0),
        ("WSetEnaRvrt", 1),
        ("WSetRvrtTms", 30),
        ("WSet", -40_001),
        ("WSetMod", 1),
        ("WSetEna", 1),
    ]


@pytest.mark.parametrize(
    ("make", "model"),
    [
        (makes.sma, 123),
        (makes.fronius_gen24, 123),
        (makes.kostal, 123),
        (makes.fimer, 123),
        (lambda: makes.fimer("ABB"), 123),
        (makes.enphase, 704),
        (lambda: Inverter({121: RATING_121, 123: CONTROLS_123, 704: {}}), 123),
    ],
)
def test_each_make_takes_a_limit(make, model):
    with make() as inverter:
        assert command(control(inverter), 6, 2) == ""
        assert inverter[model, "WMaxLimPct"] == 2500


@pytest.mark.parametrize("function", [6, 16])
def test_a_make_that_is_not_known_may_lack_either_function(function):
    with Inverter({121: RATING_121, 123: CONTROLS_123}) as inverter:
        inverter.lacks = {function}
        assert command(control(inverter), 2) == ""
        assert inverter[123, "WMaxLimPct"] == 2500


def test_an_sma_gets_its_timer_and_flag_once_even_across_a_restart():
    with makes.sma() as inverter:
        for _ in "before", "after":
            assert command(control(inverter), 1, 2, 2, 3, 3) == ""
    assert inverter[123, "WMaxLimPct_RvrtTms"] == 30
    assert Counter(name for name, _ in inverter.writes) == {
        "WMaxLimPct": 10,
        **dict.fromkeys(["WMaxLimPct_WinTms", "WMaxLimPct_RvrtTms", "WMaxLim_Ena"], 1),
    }
    assert 6 not in inverter.functions


def test_an_sma_that_has_let_go_is_enabled_again_but_not_for_ever():
    with makes.sma() as inverter:
        output, problems = control(inverter), []
        for _ in range(20):
            inverter[123, "WMaxLim_Ena"] = 0
            problems.append(command(output, 2))
    assert inverter.writes.count(("WMaxLim_Ena", 1)) == problems.count("") == 12
    assert "more writes would wear it" in problems[-1]


def test_an_sma_with_write_only_points_and_a_time_out_of_its_own():
    with makes.sma(without(CONTROLS_123, "WMaxLimPct_RvrtTms")) as inverter:
        inverter.unreadable |= {"WMaxLimPct", "WMaxLim_Ena", "WMaxLimPct_WinTms"}
        assert "own_timeout: true" in command(control(inverter), 2)
        assert command(control(inverter, "limit, own_timeout: true"), 2, 4) == ""
    assert inverter.writes == [("WMaxLimPct", 2500), ("WMaxLim_Ena", 1), ("WMaxLimPct", 5000)]


def test_a_battery_in_model_124_is_held_between_two_limits_that_never_cross():
    with makes.fronius_gen24() as inverter:
        output = control(inverter, "setpoint")
        for kilowatts, share in (
            (2, 4000),
            (0, 0),
            (4.5, 9000),
            (-1, -2000),
            (-9, -10000),
            (1, 2000),
        ):
            assert command(output, kilowatts) == ""
            assert (inverter[124, "OutWRte"], inverter[124, "InWRte"]) == (share, -share)
    assert (inverter[124, "StorCtl_Mod"], inverter[124, "InOutWRte_RvrtTms"]) == (3, 30)
    assert inverter.writes.count(("ChaGriSet", 1)) == 1


@pytest.mark.parametrize(
    ("point", "problem"), [("WMaxLimPct_WinTms", ""), ("WMaxLimPctEnaRvrt", "the inverter refused")]
)
def test_of_the_optional_settings_only_the_fallback_must_be_taken(point, problem):
    controls = {704: CONTROLS_704} if problem else {123: CONTROLS_123}
    with Inverter({121: RATING_121, **controls}) as inverter:
        inverter.forbids = lambda name, _: name == point
        assert command(control(inverter), 2).partition(" W")[0] == problem


def test_a_hybrids_limit_allows_for_its_battery_so_that_the_panels_make_what_they_are_told():
    with makes.fronius_gen24() as inverter:  # whose battery takes 1 kW
        output = control(inverter, meter=f"sunspec: {inverter.place}")
        for kilowatts, share in (3, 2500), (0.5, 0), (LIMITS.maximum / KW, 10000):
            assert (command(output, kilowatts), inverter[123, "WMaxLimPct"]) == ("", share)


def test_a_model_may_be_named_for_an_output():
    with Inverter({704: CONTROLS_704, 124: STORAGE_124}) as inverter:
        assert command(control(inverter, "setpoint, model: 124"), 1) == ""
    assert (inverter[704, "WSetEna"], inverter[124, "OutWRte"]) == (0, 2000)


@pytest.mark.parametrize(
    ("models", "cause"),
    [
        ({121: RATING_121, 123: without(CONTROLS_123, "WMaxLimPct_RvrtTms")}, "_RvrtTms"),
        ({702: RATING_702, 704: without(CONTROLS_704, "WMaxLimPctRvrtTms")}, "PctRvrtTms"),
        ({121: RATING_121, 123: without(CONTROLS_123, "WMaxLimPct_SF")}, "scale factor"),
        ({121: {"WMax_SF": 0}, 123: CONTROLS_123}, "no rating"),
        ({121: {"WMax": 0, "WMax_SF": 0}, 123: CONTROLS_123}, "no rating"),
        ({123: CONTROLS_123}, "no rating"),
        ({124: without(STORAGE_124, "InOutWRte_RvrtTms")}, "InOutWRte_RvrtTms"),
        ({124: STORAGE_124 | {"WChaMax": 0}}, "has no battery"),
    ],
)
def test_an_inverter_that_cannot_fail_safe_or_be_scaled_is_not_commanded(models, cause):
    with Inverter(models) as inverter:
        assert cause in command(control(inverter, "setpoint" if 124 in models else "limit"), 1)
    assert not inverter.writes


@pytest.mark.parametrize(("maker", "point"), [("", "WMaxLim_Ena"), ("ABB", "WMaxLimPct")])
def test_a_write_that_the_inverter_ignores_is_noticed(maker, point):
    with makes.fimer(maker) as inverter:
        inverter.ignored = {point}
        assert f"did not accept {point}" in command(control(inverter), 1)


def test_an_input_follows_the_meter_through_an_outage_and_a_new_map():
    with Inverter({203: {"W": 150, "W_SF": 1}}) as inverter:
        source = input_of(f"sunspec: {inverter.place}")
        assert read(source) == 1.5
    assert "no connection" in read(source)
    with Inverter({121: RATING_121, 203: {"W": 7, "W_SF": 3}}, port=inverter.port):
        assert read(source) == 7


def test_an_output_reports_an_outage_and_leaves_the_fallback_behind_when_stopped():
    port = free_port()
    settings = f"sunspec: '127.0.0.1:{port}', mode: setpoint"
    output = output_of(settings, parting=(1 * KW, LIMITS), valid_ms=500)
    output.write(5 * KW, LIMITS)
    wait_until(lambda: "no connection" in output.problem, "the failure")
    with Inverter({704: CONTROLS_704}, port=port) as inverter:
        output.write(5 * KW, LIMITS)
        wait_until(lambda: not output.problem, "the recovery")
        assert inverter[704, "WSet"] == 500
        assert inverter[704, "WSetRvrtTms"] == 1  # not 0, which means never
        output.stop(1 * KW, LIMITS)
        assert inverter[704, "WSet"] == inverter[704, "WSetRvrt"] == 100


@pytest.mark.parametrize(
    ("mode", "point", "raws"),
    [("setpoint", "WSet", (256, 300)), ("limit", "WMaxLimPct", (320, 376))],
)
def test_a_coarse_register_is_rounded_down_but_not_below_the_minimum(mode, point, raws):
    limits = Curve([(0, 2_555_000), (1, 5 * KW)])
    with Inverter({702: {"WMax": 8000, "W_SF": 0}, 704: CONTROLS_704}) as inverter:
        control(inverter, mode, parting=(limits.minimum, limits)).stop(3_009_000, limits)
        assert (inverter[704, point + "Rvrt"], inverter[704, point]) == raws


def test_the_nodes_of_a_process_share_one_connection():
    with makes.fronius_gen24() as inverter, OneAtATime(inverter) as gate:
        place = f"sunspec: '127.0.0.1:{gate.port}'"
        grid = input_of(f"{place}, unit_id: 200", meter_of="grid", node_id="grid")
        solar = input_of(place, meter_of="solar", node_id="roof")
        battery = output_of(f"{place}, mode: setpoint", node_id="battery")
        for _ in range(3):
            assert (read(grid), read(solar), command(battery, 1)) == (0.5, 4, "")
        assert (gate.accepted, gate.turned_away) == (1, 0)
        del grid, solar, battery


def test_a_node_on_its_own_waits_its_turn_and_hangs_up_after_it():
    with makes.kostal() as inverter, OneAtATime(inverter) as gate:
        source = input_of(f"sunspec: '127.0.0.1:{gate.port}', unit_id: 71")
        with socket.create_connection(("127.0.0.1", gate.port)):
            wait_until(lambda: gate.accepted, "the other program's turn")
            source.poll(0)
            wait_until(lambda: gate.turned_away, "the knock")
        wait_until(lambda: source.poll(0) or source.value, "the reading")
        wait_until(lambda: not gate._busy, "the node to hang up")


def test_a_mute_device_does_not_hold_up_the_caller():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        mute.settimeout(60)
        source = input_of(f"sunspec: '127.0.0.1:{mute.getsockname()[1]}'")
        source.poll(0)
        connection, _ = mute.accept()
        with connection:
            # The question arrives and still awaits its answer, though poll() has returned.
            assert connection.recv(64)
            source.poll(1)
            assert source.problem == "no reading yet"
            connection.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")
            wait_until(lambda: source.poll(2) or "not Modbus" in source.problem, "the refusal")
    assert source.value is None
