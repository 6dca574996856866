from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

from edhost import InputError
from edhost._fleet.document import parse_document
from edhost._scenario.times import read_moment

LOAD, SUN, BUY = "home.power", "pv.available", "grid.buy"
HOUR_MS = 3_600_000


def table(setting, *times):
    return f"time,{setting}\n" + "".join(f"{time},{at % 5}\n" for at, time in enumerate(times, 1))


def on(day, *clocks):
    return table(LOAD, *(f"{day} {clock}" for clock in clocks))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Chicago", "Australia/Lord_Howe"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_year_of_local_times_is_even(house, zone, order):
    start = datetime(2030, 3, 1, tzinfo=timezone.utc)
    moments = (start + timedelta(minutes=30 * at) for at in range(48 * 250))
    local = [moment.astimezone(ZoneInfo(zone)) for moment in moments]
    times = [f"{time:%Y-%m-%d %H:%M}" for time in local if time.month in (3, 4, 10, 11)]
    reading = house(f"timezone: {zone}", table(LOAD, *times[::order]))
    assert sum(hours != 0.5 for hours in reading.hours) == 1  # the summer that was left out
    assert reading[LOAD] == [at % 5 for at in range(1, len(times) + 1)][::order]


@pytest.mark.parametrize("options", ["", "timezone: Europe/Vienna"])
@pytest.mark.parametrize(
    ("day", "clocks"),
    [
        ("2030-03-31", ["00:00", "01:00", "03:00", "04:00"]),
        ("2030-10-27", ["01:00", "02:00", "02:00", "03:00"]),
    ],
)
def test_a_change_of_the_clocks_is_inferred_with_a_warning(house, options, day, clocks):
    reading = house(options, on(day, *clocks))
    assert (reading.hours, reading.labels) == ([1] * 4, clocks)
    assert ("clocks that went" in reading.warnings) != bool(options)


def test_the_repeated_hour_may_be_sorted(house):
    rows = on("2030-10-27", "01:30", "02:00", "02:00", "02:30", "02:30", "03:00")
    assert house("timezone: Europe/Berlin", rows)[LOAD] == [1, 2, 4, 3, 0, 1]


def test_a_file_that_ignores_summer_time_is_read_so(house):
    reading = house("timezone: Europe/Berlin", on("2030-03-31", "01:00", "02:00", "03:00"))
    assert (reading.hours, reading.labels) == ([1] * 3, ["01:00", "03:00", "04:00"])
    assert "the whole file is read as winter time" in reading.warnings


@pytest.mark.parametrize(
    ("at", "hours"),
    [("04:00", 3), ("28:00", 27), ("2030-03-31 04:00", 3), ("4h", 4), ("2:30", 2.5)],
)
def test_events_are_on_the_clock_of_the_profile(house, at, hours):
    rows = on("2030-03-31", "00:00+01:00", "01:00+01:00", "03:00+02:00", "04:00+02:00")
    clock = house("", rows).profile.clock
    assert read_moment(parse_document(f"'{at}'", "day.yaml"), clock) == hours * HOUR_MS


def test_times_in_utc_are_shown_in_the_zone_that_is_named(house):
    reading = house("timezone: Asia/Tokyo", on("2030-07-04", "01:00Z", "02:00Z"))
    assert reading.labels == ["10:00", "11:00"]


def test_a_fleet_s_zone_is_that_of_times_that_state_none(house):
    load, sun = on("2030-07-04", "12:00", "13:00"), table(SUN, "20300704:1000", "20300704:1100")
    reading = house("[a.csv, b.csv]", load, sun, zone="Europe/Berlin")
    assert (reading.start, reading[SUN], reading.warnings) == ("2030-07-04T12:00+02:00", [1, 2], "")


def test_the_months_of_a_typical_year_follow_each_other(house):
    times = ["01/31/1991 23:00", "01/31/1991 24:00", "02/01/1978 01:00", "02/01/1978 02:00"]
    reading = house("", table(SUN, *times))
    assert (reading.hours, reading.warnings) == ([1] * 4, "")


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ("Year,Month,Day,Hour,Minute,x\n2030,7,4,23,0,1\n2030,7,5,0,0,1\n", ""),
        ("Monat,Tag,Stunde,x\n7,4,24,1\n7,5,1,1\n", ""),
        ("Date,Hour,x\n2030-07-04,23,1\n2030-07-05,0,1\n", ""),
        ("m,d,h,x\n7,4,23,1\n7,5,0,1\n", "time: {month: m, day: d, hour: h},"),
        ("Interval End,x\n2030-07-05 00:00,1\n2030-07-05 01:00,1\n", ""),
        ("time,x\n2030-07-05 00:00,1\n2030-07-05 01:00,1\n", "stamps: end,"),
        ("From,To,x\n4.7.30 23:00,4.7.30 23:59,1\n5.7.30 0:00,5.7.30 0:59,1\n", ""),
        ("Date,Period,x\n2030-07-04,23:00-24:00,1\n2030-07-05,00:00-01:00,1\n", ""),
        ("time,x\n20300704T230000Z,1\n20300705T000000Z,1\n", ""),
        ("time,x\n1909436400000,1\n1909440000000,1\n", ""),
    ],
)
def test_two_hours_from_eleven_at_night(house, rows, options):
    reading = house(options + "columns: {home.power: x}", rows)
    assert (reading.start, reading.hours) == ("2030-07-04T23:00+00:00", [1, 1])


@pytest.mark.parametrize(
    ("times", "warning"),
    [
        (
            ["0:00", "1:00", "2:00", "4:00", "5:00"],
            ":5: column 'time': '4:00' comes 2h after line 4",
        ),
        (["2030-07-04 0:00", "2030-07-04 1:00", "2036-07-04 2:00"], "comes 2,192d after line 3"),
        (["0:00", "7:00", "17:00", "21:00"], ""),
    ],
)
def test_a_gap_is_named(house, times, warning):
    warnings = house("", table(LOAD, *times)).warnings
    assert warning in warnings
    assert bool(warning) == bool(warnings)


def test_files_with_different_steps_and_clocks_are_merged(house):
    load = on("2030-07-04", "12:00", "12:20", "12:40", "13:00", "13:20", "13:40")
    sun = table(SUN, "2030-07-04 10:00Z", "2030-07-04 11:00Z")
    prices = table(BUY, "12:00", "13:30")
    reading = house("[{file: a.csv, timezone: Europe/Rome}, b.csv, c.csv]", load, sun, prices)
    assert reading.labels == ["12:00", "12:20", "12:40", "13:00", "13:20", "13:30", "13:40"]
    assert reading[LOAD] == [1, 2, 3, 4, 0, 0, 1]
    assert reading[SUN] == [1, 1, 1, 2, 2, 2, 2]
    assert reading[BUY] == [1, 1, 1, 1, 1, 2, 2]
    assert sum(reading.hours) == pytest.approx(2)


def test_a_typical_year_is_laid_over_the_days_of_another_file(house):
    days = [datetime(2030, 1, 1) + timedelta(days=at) for at in range(365)]
    sun = "Month,Day,pv.available\n" + "".join(f"{d.month},{d.day},{d.month}\n" for d in days)
    reading = house("[a.csv, b.csv]", table(LOAD, "2041-12-31", "2042-01-01"), sun)
    assert (reading[SUN], reading.warnings) == ([12, 1], "")


def test_a_leap_day_that_a_file_lacks_is_the_day_before_again(house):
    days = {"02-27": 1, "02-28": 2, "03-01": 3}
    rows = "".join(f"2030-{day} 0:00,0\n2030-{day} 12:00,{sun}\n" for day, sun in days.items())
    reading = house("year: 2032", f"time,pv.available\n{rows}")
    assert (reading["pv.available"], reading.warnings) == ([0, 1, 0, 2, 0, 2, 0, 3], "")


def test_a_file_can_be_moved_to_another_year(house):
    load, sun = on("2031-07-04", "10:00", "11:00"), table(SUN, "2020-07-04", "2020-07-05")
    with pytest.raises(InputError, match=r"no time in common: home.power covers 2031-07-04 10:00"):
        house("[a.csv, b.csv]", load, sun)
    assert house("[a.csv, {file: b.csv, year: 2031}]", load, sun)[SUN] == [1, 1]


def test_time_that_only_one_file_has_is_named(house):
    load, sun = table(LOAD, "1:00", "2:00"), table(SUN, "1:00", "2:00", "3:00", "4:00")
    assert "2h of pv.available are left out" in house("[a.csv, b.csv]", load, sun).warnings


def test_a_setting_comes_from_one_file(house):
    with pytest.raises(InputError, match=r"home.power is given by .*a.csv already"):
        house("[a.csv, b.csv]", *[table(LOAD, "1:00", "2:00")] * 2)
