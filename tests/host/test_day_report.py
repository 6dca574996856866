"""The day that a report leads with, against figures worked out by hand."""

import csv
import io
import re
from base64 import b64decode
from dataclasses import replace
from datetime import datetime, timezone
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from edhost._cli import main
from edhost._report.accounts import as_csv, payments
from edhost._watch.account import Account, Books
from edhost._watch.recording import Recorder
from tests.rigs.hearsay import Hearsay, counters, dispatch, metered_farm

# The battery buys 10 kWh in the cheap hour and gives them back in the dear one.
SITE = """
fleet: farm
nodes:
  grid: {kind: grid, buy: 0.1, import: 30}
  battery:
    {kind: battery, capacity: 100, charge: 10, discharge: 10, efficiency: 100, soc: 0,
     price_empty: 0.25, price_full: 0.2}
  home: {kind: load, power: 15}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def edhost(*arguments):
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output


def report(heard, name="run.jsonl"):
    started = datetime(2030, 6, 21, 22, tzinfo=timezone.utc)
    with Recorder(Path(name), heard.roster, started) as recorder:
        for event in heard.events:
            recorder.write(event)
    edhost("report", name, "--csv", "day.csv")
    return rows(Path("day.csv").read_text())


def rows(text):
    """By the kind of row and its node, each with its numbers as numbers."""

    def cell(text):
        return float(text) if re.fullmatch(r"-?[0-9.]+", text) else text

    return {
        (row["row"], row["node"]): {key.split()[0]: cell(row[key]) for key in row}
        for row in csv.DictReader(io.StringIO(text))
    }


def check_the_two_hours(day):
    def near(row, **figures):
        assert {key: row[key] for key in figures} == pytest.approx(figures, abs=0.05)

    near(day["node", "grid"], energy_out=30, energy_in=0, cost=4.5, earned=4.5)
    near(day["node", "battery"], energy_out=10, energy_in=10, cost=0, earned=3)
    near(day["node", "home"], energy_in=30, earned=-7.5, running_h=2)
    near(day["site", ""], cost=4.5, saving=3)


def test_a_scenario():
    Path("boards.yaml").write_text(SITE)
    Path("prices.csv").write_text("time,grid.buy\n00:00,0.1\n01:00,0.4\n")
    Path("day.yaml").write_text("profile: prices.csv")
    edhost("sim", "--scenario", "day.yaml", "--report", "page.html", "--accounts", "day.csv")
    page = Path("page.html").read_text()
    assert page.index("saved against self-consumption") < page.index("Power and price")
    assert page.index("Who pays") < page.index("at the end")
    assert b64decode(re.search('text/csv;base64,(.*?)"', page)[1]) == Path("day.csv").read_bytes()
    check_the_two_hours(rows(Path("day.csv").read_text()))


# The battery is at its reserve and power is never cheap enough to fill it, so nothing can be saved.
IDLE_SITE = """
fleet: farm
nodes:
  grid: {kind: grid, buy: 0.2, import: 20, meter: {topic: grid}}
  diesel: {kind: generator, alpha: 0, beta: 0.6, max: 20, meter: {topic: diesel}}
  battery:
    {kind: battery, capacity: 10, charge: 2, discharge: 2, reserve: 20, soc: 20,
     price_empty: 0.06, price_full: 0.05, meter: {topic: battery}}
  home: {kind: load, power: 10}
"""


@pytest.mark.parametrize(
    ("event", "start", "end"),
    [
        ("change: grid, with: {import: %s}", 0, 20),
        ("change: diesel, with: {beta: %s}", 0.1, 0.6),
        ("plant: {nodes: {grid: {max_out: %s}}}", 0, "none"),  # it imports beyond its limit
        ("plant: {nodes: {grid: {state: %s}}}", "failed", "working"),  # the reserve is used
    ],
)
def test_an_event_that_the_rule_would_meet_alike_is_no_saving(event, start, end):
    Path("boards.yaml").write_text(IDLE_SITE)
    events = f"[{{at: 1h, {event % start}}}, {{at: 2h, {event % end}}}]"
    Path("day.yaml").write_text(f"duration: 3h\nstep: 1h\nevents: {events}")
    edhost("sim", "--scenario", "day.yaml", "--accounts", "day.csv")
    assert rows(Path("day.csv").read_text())["site", ""]["saving"] == pytest.approx(0, abs=0.02)


def test_the_saving_counts_wear():
    Path("boards.yaml").write_text(SITE.replace("soc: 0,", "soc: 0, wear: 0.05,"))
    Path("prices.csv").write_text("time,grid.buy\n00:00,0.1\n01:00,0.4\n")
    Path("day.yaml").write_text("profile: prices.csv")
    edhost("sim", "--scenario", "day.yaml", "--accounts", "day.csv")
    site = rows(Path("day.csv").read_text())["site", ""]
    assert (site["cost"], site["saving"]) == pytest.approx((4.5 + 0.5, 3 - 0.5), abs=0.05)


def test_the_same_hours_in_a_recording_of_agents_with_no_counters():
    Path("boards.yaml").write_text(SITE)
    kinds = {"grid": "grid", "battery": "battery", "home": "load"}
    heard = Hearsay(tuple(kinds), kinds)
    for heard.now_s in range(0, 7201, 10):
        price, battery = (0.1, -10) if heard.now_s < 3600 else (0.4, 10)
        last = dispatch(price=price)
        heard.state("grid", setpoint=15 - battery, inputs={"buy": price}, dispatch=last)
        heard.state("battery", setpoint=battery, inputs={"soc": 0}, dispatch=last)
        heard.state("home", setpoint=-15, dispatch=last)
    check_the_two_hours(report(heard))
    assert "No counters were heard from grid, battery and home" in Path("run.html").read_text()


def test_a_task_that_waits_saves_against_one_that_runs_at_once():
    Path("boards.yaml").write_text(
        "fleet: farm\nnodes:\n  grid: {kind: grid, buy: 0.1, import: 30}\n"
        '  car: {kind: task, max: 10, energy: 10, from: "22:00", by: "07:00"}'
    )
    heard = Hearsay(("grid", "car"), {"grid": "grid", "car": "task"})
    for heard.now_s in range(0, 7201, 10):
        price, power = (0.4, 0) if heard.now_s < 3600 else (0.1, 10)
        heard.state("grid", setpoint=power, inputs={"buy": price})
        heard.state("car", setpoint=-power)
    site = report(heard)["site", ""]
    assert (site["cost"], site["saving"]) == pytest.approx((1, 3), abs=0.01)


def test_a_gap_in_a_recording_loses_no_energy_or_money():
    farm = metered_farm()
    farm.roster = replace(farm.roster, timezone="Europe/Berlin")
    farm.connection("lost it")
    farm.now_s = 5 * 3600
    farm.connection()
    farm.state(
        "diesel", counters=counters(energy_out=50, earned=20, cost=18, running_s=9000, starts=2)
    )
    farm.state("car", counters=counters(energy_in=20, earned=-8))
    day = report(farm, "run.jsonl.gz")
    diesel = day["node", "diesel"]
    assert [diesel[key] for key in ("energy_out", "cost", "running_h", "starts")] == [
        50,
        18,
        2.5,
        2,
    ]
    assert day["node", "(unmetered)"]["energy_in"] == 30
    paid = {
        node: (row["pays"], row["to"]) for (kind, node), row in day.items() if kind == "payment"
    }
    assert paid == {"(unmetered)": (12, "diesel"), "car": (8, "diesel")}
    assert "From 2030-06-22 00:00:00 to 2030-06-22 05:00:00 CEST" in Path("run.html").read_text()


@pytest.mark.parametrize(
    ("heard", "energy"),
    [
        ([("a", 100), ("a", 105), ("b", 107)], 7),  # a restart that saved its counters
        ([("a", 100), ("a", 105), ("b", 102), ("b", 104)], 7),  # a power cut
        ([("a", 100), ("a", 105), ("b", 0), ("b", 2)], 7),  # another board
        ([("a", 100), ("b", 0), ("a", 105), ("b", 2)], 7),  # twins
    ],
)
def test_counters_that_go_back_are_not_counted_twice(heard, energy):
    books = Books()
    for boot, total in heard:
        books.follow("G1", boot, Account(energy_out=total))
    assert books.accounts["G1"].energy_out == energy


@given(st.lists(st.integers(-100, 100), max_size=8))
def test_payments_leave_each_node_with_what_it_earned(earnings):
    left = dict(enumerate([*earnings, -sum(earnings)]))
    transfers = payments({node: Account(earned=earned) for node, earned in left.items()})
    assert len(transfers) < len(left)
    for payer, payee, amount in transfers:
        left[payer] += amount
        left[payee] -= amount
    assert not any(left.values())


def test_a_name_from_a_recording_is_no_formula():
    day = rows(as_csv({"=1+1": Account(earned=-2)}, {"=1+1": "@kind"}, "kW", None))
    assert [day["node", "'=1+1"][key] for key in ("kind", "earned")] == ["'@kind", -2]
