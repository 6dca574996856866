"""Schedules and local time on real nodes, from the fleet file on."""

from datetime import datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo, available_timezones

import pytest

from edagent.device.calendar import Calendar
from edhost._fleet.timezone import zone_table
from tests.rigs.bus import Bus
from tests.rigs.site import configs_of, fleet_of

BERLIN = ZoneInfo("Europe/Berlin")
TARIFF = "{'00:00': 0.12, '07:00': 0.25, '17:00': 0.40, '21:00': 0.25}"


def start(node, date=None):
    bus = Bus(configs_of(fleet_of(f"N: {{{node}}}", head="timezone: Europe/Berlin")))
    if date:
        bus.nodes["N"].set_date(seconds(date), 0)
    bus.run(1)
    return bus


def load(schedule, date=None):
    return start(f"kind: load, power: {{schedule: {schedule}}}, output: {{topic: o}}", date)


def seconds(text):
    at = datetime.fromisoformat(text)
    return int((at if at.tzinfo else at.replace(tzinfo=BERLIN)).timestamp())


@pytest.mark.parametrize(
    ("schedule", "values"),
    [
        ("{'7:00': 1, '22:00': 2}", {"Mon 00:00": 2, "Mon 07:00": 1, "Sun 21:59": 1}),
        (
            "{mon-fri: {'07:00': 1, '22:00': 2}, 'Sat, Sunday': 3}",
            {"Mon 06:59": 3, "Tue 06:59": 2, "Fri 23:59": 2, "Sat 00:00": 3},
        ),
        (
            "{'00:00': 1, '12:00': 2, weekend: 3, wed 06:00: 4}",
            {"Tue 12:00": 2, "Wed 05:59": 2, "Wed 13:00": 4, "Thu 00:00": 1, "Sun 13:00": 3},
        ),
        ("{fri-mon: 1, tue-thu: 2}", {"Mon 23:59": 1, "Tue 00:00": 2, "Sat 12:00": 1}),
    ],
)
def test_each_value_lasts_until_the_next(schedule, values):
    source = load(schedule).nodes["N"].wiring.inputs["power"]
    for when, value in values.items():
        day = 1 + "MonTueWedThuFriSatSun".index(when[:3]) // 3
        assert source.ahead(seconds(f"2030-07-0{day} {when[4:]}")) == value * 10**9, when


@pytest.mark.parametrize(
    ("date", "changes"),
    [
        ("2030-07-01 01:59", [(0, 1), (31, 2), (61, 3)]),
        ("2030-03-31 01:59", [(0, 1), (1, 3)]),  # 02:00 to 03:00 is missing
        ("2030-10-27 02:29+02:00", [(0, 1), (1, 2), (31, 1), (61, 2)]),  # and here comes twice
    ],
)
def test_the_output_changes_on_the_minute_whatever_the_clocks_do(date, changes):
    bus = load("{'00:00': 1, '02:30': 2, '03:00': 3}", date)
    bus.run(62 * 60)
    history = bus.history("o")
    moves = [now for before, now in pairwise([(0, ""), *history]) if before[1] != now[1]]
    assert moves == [(60_000 * minute, f"-{value}") for minute, value in changes]


@pytest.mark.parametrize(
    ("node", "name", "value"),
    [
        (f"kind: grid, import: 9, buy: {{schedule: {TARIFF}}}", "buy", 5.69 / 24),
        (f"kind: grid, import: 9, buy: {{schedule: {TARIFF}, fallback: 0.5}}", "buy", 0.5),
        ("kind: grid, buy: 1, import: {schedule: {mon-sat: 20, sun: 5}}", "import", 5),
    ],
)
def test_with_no_date_a_price_is_its_mean_and_a_limit_its_least(node, name, value):
    bus = start(node)
    assert bus.nodes["N"].config["devices"]["values"][name] / 10**9 == pytest.approx(value)
    assert bus.states["N"]["problems"] == {
        f"input:{name}": f"input {name}: the date is not known; using its fallback"
    }


def test_every_zone_agrees_with_zoneinfo():
    first = datetime.fromisoformat("2026-01-01 00:00+00:00")
    for name in sorted(available_timezones()):
        zone, table = ZoneInfo(name), zone_table(name, 2026, 2029)
        calendar = Calendar(table)
        times_s = [int((first + timedelta(hours=601 * step)).timestamp()) for step in range(58)]
        for at in range(8, len(table or ""), 8):
            times_s += [900 * int(table[at : at + 6], 16) + by_s for by_s in (-1, 0, 1800, 3600)]
        for utc_s in times_s:
            local = datetime.fromtimestamp(utc_s, zone)
            local_s = utc_s + local.utcoffset().total_seconds()
            assert calendar.local_s(utc_s) == local_s, (name, local)
            assert calendar.to_utc_s(int(local_s)) == local.replace(fold=0).timestamp(), name


def test_the_table_reaches_as_far_as_the_manual_says():
    calendar = Calendar(zone_table("Europe/Berlin"))
    for date, hours in ("2069-07-01", 2), ("2069-12-01", 1), ("2015-07-01", 2):
        assert calendar.local_s(seconds(date)) - seconds(date) == 3600 * hours
