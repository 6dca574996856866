"""Files in the shapes that portals and devices give them. All values are invented."""

import pytest

from edhost import InputError

PVGIS_HOURLY = """\
Latitude (decimal degrees):\t48.000
Nominal power of the PV system (c-Si) (kWp):\t8.0

time,P,G(i),H_sun,T2m,WS10m,Int
20190704:0909,2500.0,410.0,44.0,19.0,1.0,0.0
20190704:1009,3500.0,620.0,52.0,20.0,1.5,0.0

P: PV system power (W)
G(i): Global irradiance on the inclined plane (plane of the array) (W/m2)

PVGIS (c) European Union, 2001-2030
"""
PVGIS_TYPICAL = """\
Latitude (decimal degrees): 48.000
month,year
2,2012
3,2007
time(UTC),T2m,RH,G(h),Gb(n)
20120228:2200,1.0,80.0,100.0,-0.0
20120228:2300,1.0,80.0,200.0,-0.0
20070301:0000,1.0,80.0,300.0,-0.0

G(h): Global irradiance on the horizontal plane (W/m2)
"""
PVWATTS = """\
"Requested Location","nowhere, XX"
"DC System Size (kW)","8"
""
"Month","Day","Hour","Albedo","AC System Output (W)"
"7","4","23","0.2","500"
"7","5","0","0.2","1500"
"Totals"," "," ","0.4","2000"
"""
NINJA = """\
# Renewables.ninja Solar PV (Point API) - 48.0, 11.0 - Version: 1.3
# Units: time in UTC, local_time in Europe/Berlin, electricity in kW
# {"units": {"time": "UTC", "electricity": "kW"}, "params": {"lat": "48","a":"b"c}}
time,local_time,electricity
2019-07-04 09:00,2019-07-04 11:00,2.5
2019-07-04 10:00,2019-07-04 12:00,3.5
"""
ENTSOE_OLDER = """\
"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"
"31.03.2030 01:00 - 31.03.2030 02:00","70.5","EUR"
"31.03.2030 02:00 - 31.03.2030 03:00","",""
"31.03.2030 03:00 - 31.03.2030 04:00","-5","EUR"
"""
ENTSOE = """\
"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"
"03/02/2030 00:00:00 - 03/02/2030 00:15:00","BZN|AT","Sequence 1","80",""
"03/02/2030 00:00:00 - 03/02/2030 00:15:00","BZN|AT","Sequence 2","81",""
"03/02/2030 00:15:00 - 03/02/2030 00:30:00","BZN|AT","Sequence 1","90",""
"03/02/2030 00:15:00 - 03/02/2030 00:30:00","BZN|AT","Sequence 2","91",""
"""
ENTSOE_AUTUMN = """\
"MTU (CET/CEST),""Area"",""Day-ahead Price (EUR/MWh)\"""
"27/10/2030 01:00:00 - 27/10/2030 02:00:00 (CEST),""BZN|AT"",""10\"""
"27/10/2030 02:00:00 (CEST) - 27/10/2030 02:00:00 (CET),""BZN|AT"",""20\"""
"27/10/2030 02:00:00 (CET) - 27/10/2030 03:00:00,""BZN|AT"",""30\"""
"""
SMARD = """\
Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions;Poland [€/MWh] Original resolutions
Jul 4, 2030 11:00 PM;Jul 5, 2030 12:00 AM;1,020.50;-
Jul 5, 2030 12:00 AM;Jul 5, 2030 1:00 AM;98.00;-
"""  # noqa: E501
SMARD_OLDER = """\
Datum;Anfang;Ende;Gesamt (Netzlast) [MWh] Originalauflösungen
04.07.2030;23:30;23:45;0,001
04.07.2030;23:45;00:00;0,002
05.07.2030;00:00;00:15;0,003
"""
NORD_POOL = """\
Delivery Start (CET);Delivery End (CET);SE3 Price (EUR);SE4 Price (EUR)
04.07.2030 00:00:00;04.07.2030 00:15:00;31.25;40
04.07.2030 00:15:00;04.07.2030 00:30:00;28.5;41
"""
NORD_POOL_OLDER = """\
Elspot Prices in EUR/MWh;;;
;Hours;SYS;SE3
14-07-2030;23\xa0-\xa000;20,1;31,25
15-07-2030;00\xa0-\xa001;20,2;28,5
"""
OCTOPUS = """\
Consumption (kwh), Estimated Cost Inc. Tax (p), Start, End
0.250, 7.1, 2030-07-04T00:00:00+01:00, 2030-07-04T00:30:00+01:00
0.300, 8.2, 2030-07-04T00:30:00+01:00, 2030-07-04T01:00:00+01:00
0.450, 9.3, 2030-07-04T01:00:00+01:00, 2030-07-04T01:30:00+01:00
"""
AGILE = """\
Period from,Period to,Agile Import price (p/kWh)
14/07/2030 01:00,14/07/2030 01:30,-2.1
14/07/2030 00:30,14/07/2030 01:00,18
14/07/2030 00:00,14/07/2030 00:30,21
"""
HISTORY = """\
entity_id,state,last_changed
sensor.house,800,2030-07-04T10:00:00.000Z
sensor.house,unavailable,2030-07-04T10:30:00.000Z
sensor.house,1600,2030-07-04T11:00:00.000Z
sensor.house,1600,2030-07-04T11:30:00.000Z
sensor.roof_energy,5120.0,2030-07-04T10:00:00.000Z
sensor.roof_energy,5123.0,2030-07-04T11:00:00.000Z
sensor.roof_energy,5128.0,2030-07-04T12:00:00.000Z
"""
ENERGY = """\
entity_id,type,unit,2030-07-04T10:00:00.000Z,2030-07-04T11:00:00.000Z,2030-07-04T12:00:00.000Z
sensor.import,grid_consumption,kWh,1,,0.5
sensor.import_cost,grid_consumption_cost,EUR,0.3,,0.15
sensor.roof,solar_production,Wh,1000,2000,3000
,calculated_total_consumption,kWh,2,2,3.5
"""
SHELLY = """\
Date/time UTC,Active energy Wh (1),Returned energy Wh (1),Min V,Max V
2030-07-04 10:00,100.00,0.00,229.0,231.0
2030-07-04 10:10,50.00,0.00,229.0,231.0
"""
SHELLY_PRO = """\
timestamp,a_total_act_energy,a_max_voltage,b_total_act_energy
1909389600,10,230,5
1909389660,20,230,5
1909389720,30,230,5
"""
SMA = """\
sep=;
Version CSV1|Tool SE|Linebreaks CR/LF|Delimiter semicolon|Decimalpoint comma|Precision 3

;SN: 1000000001;SN: 1000000001;SN: 1000000002;SN: 1000000002
;SB 5000;SB 5000;SB 3000;SB 3000
;1000000001;1000000001;1000000002;1000000002
;Total yield;Power;Total yield;Power
;Counter;Analog;Counter;Analog
dd/MM/yyyy HH:mm:ss;kWh;kW;kWh;kW
04/07/2030 10:00:00;900,000;1,200;70,000;NaN
04/07/2030 10:05:00;900,100;1,200;70,050;1,800
04/07/2030 10:10:00;900,300;2,400;70,100;1,800
"""
SUNNY_PORTAL = """\
 ;Roof / Power / Mean values [kW]
="23:30";1,5
="23:45";
="00:00";
"""
VICTRON = """\
timestamp,Battery Monitor [512],System overview [0],Solar Charger [279],System overview [0]
Africa/Lagos (+01:00),Voltage,AC Consumption L1,PV power,PV power
,V,W,W,W
2030-07-04 12:15:00,52.1,900,3000,3100
2030-07-04 12:00:00,52.0,700,2000,2100
"""
VICTRON_KWH = """\
timestamp,Grid to battery,Solar to consumers
Europe/Lisbon (+01:00),kWh,kWh
2030-07-04 12:00:00,,0.5
2030-07-04 12:15:00,0.25,
2030-07-04 12:30:00,,0.25
"""

SUN, LOAD, BUY = "pv.available", "home.power", "grid.buy"
PRICES = "Day-ahead Price (EUR/MWh)"
EXPORTS = {
    "PVGIS": (PVGIS_HOURLY, SUN, "P", "2019-07-04T09:09+00:00", 60, [2.5, 3.5]),
    "PVGIS typical": (PVGIS_TYPICAL, SUN, "G(h)", "2013-02-28T22:00+00:00", 60, [1, 2, 3]),
    "PVWatts": (PVWATTS, SUN, "AC System Output", "2030-07-04T23:00+00:00", 60, [0.5, 1.5]),
    "ninja": (NINJA, SUN, "electricity", "2019-07-04T09:00+00:00", 60, [2.5, 3.5]),
    "ENTSO-E older": (
        *(ENTSOE_OLDER, BUY, "Day-ahead Price"),
        *("2030-03-31T01:00+01:00", 60, [0.0705, -0.005]),
    ),
    "ENTSO-E": (
        *(ENTSOE, BUY, f"{{column: {PRICES}, where: {{Sequence: Sequence 2}}}}"),
        *("2030-02-03T00:00+01:00", 15, [0.081, 0.091]),
    ),
    "ENTSO-E autumn": (
        ENTSOE_AUTUMN,
        BUY,
        PRICES,
        "2030-10-27T01:00+02:00",
        60,
        [0.01, 0.02, 0.03],
    ),
    "SMARD": (SMARD, BUY, "3", "2030-07-04T23:00+00:00", 60, [1.0205, 0.098]),
    "SMARD older": (SMARD_OLDER, LOAD, "4", "2030-07-04T23:30+00:00", 15, [4, 8, 12]),
    "Nord Pool": (NORD_POOL, BUY, "SE3 Price", "2030-07-04T00:00+02:00", 15, [0.03125, 0.0285]),
    "Nord Pool older": (
        NORD_POOL_OLDER,
        BUY,
        "SE3",
        "2030-07-14T23:00+00:00",
        60,
        [0.03125, 0.0285],
    ),
    "Octopus": (OCTOPUS, LOAD, "Consumption", "2030-07-04T00:00+01:00", 30, [0.5, 0.6, 0.9]),
    "Agile": (AGILE, BUY, "Agile Import price", "2030-07-14T00:00+00:00", 30, [0.21, 0.18, -0.021]),
    "history": (
        *(HISTORY, LOAD, "{column: sensor.house, unit: W}"),
        *("2030-07-04T10:00+00:00", 30, [0.8, 0.8, 1.6, 1.6]),
    ),
    "history of a meter": (
        *(HISTORY, SUN, "{column: sensor.roof_energy, unit: kWh}"),
        *("2030-07-04T10:00+00:00", 60, [3, 5]),
    ),
    "energy": (ENERGY, SUN, "sensor.roof", "2030-07-04T10:00+00:00", 60, [1, 2, 3]),
    "energy by type": (ENERGY, LOAD, "grid_consumption", "2030-07-04T10:00+00:00", 60, [1, 0, 0.5]),
    "Shelly": (SHELLY, LOAD, "Active energy Wh (1)", "2030-07-04T10:00+00:00", 10, [0.6, 0.3]),
    "Shelly Pro": (
        *(SHELLY_PRO, LOAD, "[a_total_act_energy, b_total_act_energy]"),
        *("2030-07-04T10:00+00:00", 1, [0.9, 1.5, 2.1]),
    ),
    "SMA": (SMA, SUN, "SB 3000 Power", "2030-07-04T10:00+00:00", 5, [0, 1.8, 1.8]),
    "SMA totals": (SMA, SUN, "[2, 4]", "2030-07-04T10:00+00:00", 5, [1.8, 3]),
    "Sunny Portal": (SUNNY_PORTAL, SUN, "2", "2030-01-07T23:30+00:00", 15, [1.5, 0, 0]),
    "Victron": (VICTRON, LOAD, "AC Consumption L1", "2030-07-04T12:00+01:00", 15, [0.7, 0.9]),
    "Victron by device": (
        VICTRON,
        SUN,
        "Solar Charger PV power",
        "2030-07-04T12:00+01:00",
        15,
        [2, 3],
    ),
    "Victron kWh": (
        VICTRON_KWH,
        LOAD,
        "Solar to consumers",
        "2030-07-04T12:00+01:00",
        15,
        [2, 0, 1],
    ),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_is_read_as_it_is_downloaded(house, export):
    table, setting, column, start, minutes, values = EXPORTS[export]
    reading = house(f"columns: {{{setting}: {column}}}", table)
    assert reading[setting] == values
    assert reading.hours == [minutes / 60] * len(values)
    assert reading.start == start


@pytest.mark.parametrize(
    "table",
    [
        "2030-07-04 10:00,7,400\n2030-07-04 11:00,7,600\n",
        "An export of 2030\n\n04.07.2030 10:00;x;400,0\n04.07.2030 11:00;x;600,0\n",
        "1909389600,7,400\n1909393200,7,600\n",
        "203007041000,7,400\n203007041100,7,600\n",
        "2030-07-04,10:00,400\n2030-07-04,11:00,600\n",
        "When,Site,Load\n2030-07-04 10:00,7,400\n2030-07-04 11:00,7,600\n",
    ],
)
def test_a_column_can_be_named_by_its_number(house, table):
    reading = house("columns: {home.power: {column: 3, unit: W}}", table)
    assert (reading.start, reading[LOAD]) == ("2030-07-04T10:00+00:00", [0.4, 0.6])
    assert not reading.warnings


def test_a_state_in_home_assistant_holds_to_the_end_of_the_history(house):
    changes = [
        *(("house", 500, hour) for hour in range(4)),
        *(("oven", 0, 0), ("oven", "unknown", 1), ("oven", 2000, 1), ("price", 0.25, 0)),
    ]
    rows = (f"sensor.{name},{state},2030-06-01T0{at}:00:00.000Z\n" for name, state, at in changes)
    load = "{column: [sensor.house, sensor.oven], unit: W}"
    options = f"columns: {{home.power: {load}, grid.buy: sensor.price}}"
    reading = house(options, "entity_id,state,last_changed\n" + "".join(rows))
    assert reading["home.power"] == [0.5, 2.5, 2.5, 2.5]
    assert (reading["grid.buy"], reading.hours) == ([0.25] * 4, [1] * 4)


def test_downloads_that_were_pasted_together_are_one_table(house):
    later = SHELLY.replace("10:00", "10:20").replace("10:10", "10:30")
    assert house("columns: {home.power: 2}", SHELLY + later)[LOAD] == [0.6, 0.3, 0.6, 0.3]


@pytest.mark.parametrize(
    ("table", "column", "cause"),
    [
        (HISTORY, "state", "several series ('sensor.house', 'sensor.roof_energy'); pick one"),
        (HISTORY, "sensor.hous", "no row has 'sensor.hous' in column 'entity_id'; it holds"),
        (ENTSOE, PRICES, "`where: {'Sequence': 'Sequence 1'}`"),
        (SMA, "Power", "has 2 columns called 'Power'; give its number, 3 or 5"),
        (SMARD, "4", "'-' is not a number, and nor is any cell below it"),
        (SHELLY, "6", "has no column '6'"),
    ],
)
def test_series_are_never_mixed(house, table, column, cause):
    with pytest.raises(InputError) as refusal:
        house(f"columns: {{home.power: {column}}}", table)
    assert cause in str(refusal.value)
