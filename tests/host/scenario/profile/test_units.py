import pytest

from edhost import InputError
from tests.host.scenario.profile.conftest import HOUSE

LOAD = "home.power"


def half_hours(heading, *cells):
    rows = (f"{at // 2}:{at % 2 * 3}0,{cell}\n" for at, cell in enumerate(cells))
    return f"time,{heading}\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("heading", "setting", "value"),
    [
        ("Load (W)", LOAD, 0.004),
        ("load_kw", LOAD, 4),
        ("Last [MW]", LOAD, 4000),
        ("Energiemenge in kWh", LOAD, 8),
        ("Wh", LOAD, 0.008),
        ("Use (K Wh)", LOAD, 8),
        ("Load (Watts)", LOAD, 0.004),
        ("Use in kilowatt-hours", LOAD, 8),
        ("ConsumptionkWh", LOAD, 8),
        ("powerW", LOAD, 0.004),
        ("Use (kWh/h)", LOAD, 4),
        ("KWH/hh (per half hour)", LOAD, 8),
        ("Use (Wh/15min)", LOAD, 0.016),
        ("Phase 1 kWh", LOAD, 8),
        ("Roof 9 kW (W)", "pv.available", 0.004),
        ("Price (EUR/MWhe)", "grid.buy", 0.004),
        ("W wing", LOAD, 4),
        ("Flow", LOAD, 4),
        ("Roof 8 kWp", "pv.available", 4),
        ("GHI (W/m²)", "pv.available", 0.04),
        ("GHI (Wh/m^2)", "pv.available", 0.08),
        ("Price (€/MWh)", "grid.buy", 0.004),
        ("price_eur_mwh", "grid.buy", 0.004),
        ("Preis ct/kWh", "grid.buy", 0.04),
        ("Rate (p per kWh)", "grid.buy", 0.04),
        ("Price ($/kWh)", "grid.buy", 4),
        ("Price (cents/kWh)", "grid.buy", 0.04),
        ("Price per MWh", "grid.buy", 0.004),
    ],
)
def test_a_unit_in_a_heading_is_used(house, heading, setting, value):
    reading = house(f"columns: {{{setting}: '{heading}'}}", half_hours(heading, 4, 4))
    assert reading[setting] == [value, value]


def test_a_heading_may_name_its_setting_and_its_unit(house):
    reading = house("", half_hours("home.power (W),plant.load [kWh]", "500,2", "700,1"))
    assert (reading[LOAD], reading["plant.load"]) == ([0.5, 0.7], [4, 2])


def test_a_unit_may_stand_in_the_next_column(house):
    reading = house("", half_hours("home.power,Units", "0.5,kWh", "2,kWh"))
    assert reading[LOAD] == [1, 4]
    with pytest.raises(InputError, match=":3: column 'unit': 'kW' is not the unit of line 2"):
        house("", half_hours("home.power,unit", "500,W", "2,kW"))


@pytest.mark.parametrize("title", ["# Converted from EUR/MWh", "Site,Farm with a 30 kWh battery"])
def test_a_title_does_not_change_a_setting_s_own_column(house, title):
    assert house("", f"{title}\n{half_hours(LOAD, 2, 1)}")[LOAD] == [2, 1]
    assert house("", f"{title}\n{half_hours('grid.buy', 2, 1)}")["grid.buy"] == [2, 1]


def test_any_live_setting_can_be_given(house):
    others = """
  diesel: {kind: generator, alpha: 0, beta: 1, max: 9}
  car: {kind: task, max: 11, energy: 20, from: "18:00", by: "07:00"}
"""
    headings = "diesel.max (W),car.remaining (Wh),car.plugged,grid.import,diesel.hours,air.max"
    table = half_hours(headings, "500,800,on,0,1,1", "0,900,off,3,1,1")
    reading = house("", table, fleet=f"plan: {{}}{HOUSE.rstrip()}{others}")
    assert (reading["diesel.max"], reading["grid.import"]) == ([0.5, 0], [0, 3])
    assert (reading["car.remaining"], reading["car.plugged"]) == ([0.8, 0.9], [1, 0])
    assert "'diesel.hours' is not a setting" in reading.warnings
    assert "air.max" not in reading.warnings


def test_units_are_those_of_the_fleet(house):
    table = half_hours("home.power (kWh),grid.buy (ct/kWh)", "500,9", "250,8")
    reading = house("", table, fleet="unit: MW" + HOUSE)
    assert (reading[LOAD], reading["grid.buy"]) == ([1, 0.5], [90, 80])


def test_a_fleet_that_counts_in_pence_keeps_them(house):
    reading = house("", half_hours("grid.buy (p/kWh)", 25, 9), fleet=HOUSE.replace("0.30", "30"))
    assert reading["grid.buy"] == [25, 9]
    assert "stays in p/kWh" in reading.warnings


@pytest.mark.parametrize(
    ("heading", "cells", "scale", "warning"),
    [
        ("kWh", (2, 1), 2, ""),
        ("kWh", (2, 1), 1, "calls for `scale: 2` and not 1"),
        ("W", (2, 1), 0.003, ""),
        ("W", (2, 1), 1, "calls for `scale: 0.001` and not 1"),
        ("Wh", (2, 1), -0.002, ""),
        ("Meter reading (kWh)", (1, 2), 2, "looks like a running total"),
    ],
)
def test_a_scale_keeps_its_meaning(house, heading, cells, scale, warning):
    options = f"columns: {{home.power: {{column: {heading}, scale: {scale}}}}}"
    reading = house(options, half_hours(heading, *cells))
    assert reading[LOAD] == [cell * scale for cell in cells]
    assert warning in reading.warnings
    assert bool(warning) == bool(reading.warnings)


def test_with_a_unit_a_scale_comes_after_the_conversion(house):
    reading = house("columns: {home.power: {column: E, unit: Wh, scale: 3}}", half_hours("E", 5, 1))
    assert reading[LOAD] == [0.03, 0.006]


@pytest.mark.parametrize(
    ("heading", "cells", "setting", "warning"),
    [
        ("Mains (V)", (23, 22), LOAD, "is in V, and home.power is a power"),
        ("Price (EUR/kWh)", (2, 1), LOAD, "is in EUR/kWh, and home.power is a power"),
        ("Load (kW)", (2, 1), "grid.buy", "is in kW, and grid.buy is a price"),
        ("Price (ct)", (4, 3), "grid.buy", "is in CT, and grid.buy is a price"),
        ("Roof 9800 W", (2, 1), "pv.available", "since 9800 W may be a size"),
        ("Roof", (0.004, 0), "pv.available", "reaches only 0.004 of its max of 10 kW"),
        ("Price", (0.0003, 0.0003), "grid.buy", "far below the fleet file's prices"),
        ("state", (900, 800), LOAD, "home.power reaches 900 kW, and the fleet can supply 35"),
        ("Price", (90, 80), "grid.buy", "grid.buy is about 90 a kWh"),
        ("energy", (1, 2, 4), LOAD, "never falls, and is read as a power"),
    ],
)
def test_a_column_that_looks_wrong_is_named(house, heading, cells, setting, warning):
    reading = house(f"columns: {{{setting}: {heading}}}", half_hours(heading, *cells))
    assert reading[setting] == list(cells)
    assert warning in reading.warnings


@pytest.mark.parametrize(
    ("heading", "cells", "options", "powers", "warning"),
    [
        ("Total (kWh)", (7000, 7001, 7001, 7003), "", [2, 0, 4], ""),
        ("kWh", (7000, 7001, 7003), "", [2, 4], "is read as a meter's running total"),
        ("kWh", (7000, 7001, 7000.5, 7003), "", [2, -1, 5], "is read as a meter's running total"),
        ("Counter (kWh)", (0, 1, 3), "", [2, 4], ""),
        ("kWh", (0, 1, 3), "", [0, 2, 6], "is read as the energy of each row"),
        ("kWh", (0, 1, 3), "total: false", [0, 2, 6], ""),
        ("kWh", (0, 1, 3), "total: true", [2, 4], ""),
        ("state", (0, 1, 3), "total: true", [2, 4], ""),
        ("Total (kWh)", (1, 3, 2, 1), "", [2, 6, 4, 2], ""),
        ("Counter (kWh)", (8, 9, 10, 1, 2), "", [2, 2, 2, 2], "starts again from 0 (1 time)"),
        ("Counter (kWh)", (6, 7, *[0] * 99, 57), "", [2, 1], "is bridged (99 such cells)"),
        ("Counter (kWh)", (7, 0, 9), "", [14, 0, 18], "is read as the energy of each row"),
        ("Total (kWh)", (7000, "NaN", 7003), "", [3], "is bridged (1 such cell)"),
        ("Total (kWh)", (7000, 7001, 0, 7003), "", [2, 2], ":4: column 'Total (kWh)': '0' is no"),
    ],
)
def test_a_running_total_becomes_power(house, heading, cells, options, powers, warning):
    options = f"columns: {{home.power: {{column: {heading}, {options}}}}}"
    reading = house(options, half_hours(heading, *cells))
    assert reading[LOAD] == powers
    assert warning in reading.warnings
    assert bool(warning) == bool(reading.warnings)


@pytest.mark.parametrize(
    ("setting", "cells", "options", "values"),
    [
        (LOAD, ("unknown", 2, "-", "n/e", 3, ""), "", [2, 2, 2, 2, 3, 3]),
        (LOAD, (2, "NaN", 3), "missing: zero", [2, 0, 3]),
        (LOAD, ("", ""), "missing: zero", [0, 0]),
        ("pv.available", ("NaN", 2, "NaN", 1, "", "", "", 3, ""), "", [0, 2, 2, 1, 0, 0, 0, 3, 0]),
        ("pv.available", (2, "NaN"), "missing: hold", [2, 2]),
    ],
)
def test_a_cell_with_no_value_is_bridged(house, setting, cells, options, values):
    reading = house(options, half_hours(setting, *cells))
    assert reading[setting] == values
    assert ("has no value" in reading.warnings) != bool(options)


def test_energy_is_not_thinned_by_the_gap_after_it(house):
    table = "time,home.power (kWh)\n0:00,1\n0:30,0.5\n1:00,1\n4:00,2\n4:30,1\n"
    assert house("", table)[LOAD] == [2, 1, 2, 4, 2]
