import csv
import json
import math
import sys
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from edhost._cli import main

ROOT = Path(__file__).parents[3]
EXAMPLES = ROOT / "examples" / "scenarios"
PAPER = ("-f", ROOT / "boards.yaml")
KEYS = {
    *("status", "method", "unit", "price", "dispatch", "imbalance", "cost", "welfare"),
    *("iterations", "max_error", "iterations_to_tolerance", "hops", "messages"),
}


def sim(*arguments):
    return CliRunner().invoke(main, ["sim", *map(str, arguments)], catch_exceptions=False)


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder with a fleet, a scenario and its profile."""
    monkeypatch.chdir(tmp_path)
    Path("boards.yaml").write_text(
        "nodes:\n"
        "  1e5: {kind: generator, alpha: 0.05, beta: 1, max: 100}\n"
        "  price: {kind: generator, alpha: 0.05, beta: 2, max: 100}\n"
        "  010: {kind: load, power: 30, via: [1e5, price]}\n"
    )
    Path("in.csv").write_text("time,=1+1\n6:00,30\n6:01,50\n")
    Path("day.yaml").write_text(
        "profile: {file: in.csv, columns: {010.power: =1+1}}\nevents: [{at: 90, die: 1e5}]\n"
    )
    return tmp_path


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("partition", ()),
        ("partition", ("--method", "averaging")),
        ("broker-outage", ("--loss", "0.1", "--seed", "3")),
    ],
)
def test_the_papers_fleet_returns_to_its_optimum(name, options):
    done = sim(*PAPER, "--scenario", EXAMPLES / f"{name}.yaml", "--json", *options)
    result = json.loads(done.stdout)
    assert (done.exit_code, result["status"]) == (0, "balanced")
    assert result.keys() >= KEYS
    assert result["welfare"] == pytest.approx(5211.5, abs=0.05)
    assert result["max_error"] <= 0.001


def test_plug_and_play_is_told_in_words():
    done = sim(*PAPER, "--scenario", EXAMPLES / "plug-and-play.yaml")
    assert done.exit_code == 0
    for words in "G11 joins at G3 and G8", "G7 changes max to 60", "dead         L7":
        assert words in done.stdout


def test_the_method_holds_for_nodes_that_join(site):
    joining = "{at: 5, join: new, with: {kind: load, power: 20, via: price}}"
    Path("join.yaml").write_text(f"events: [{joining}]")
    result = json.loads(sim("--scenario", "join.yaml", "--method", "averaging", "--json").stdout)
    assert (result["method"], result["price"]) == ("averaging", pytest.approx(4, abs=1e-3))


def test_the_village_day_keeps_its_books(tmp_path):
    village = ("-f", ROOT / "examples" / "village.yaml")
    done = sim(*village, "--scenario", EXAMPLES / "village-day.yaml", "--csv", tmp_path / "day.csv")
    assert done.exit_code == 0
    rows, given = rows_of(tmp_path / "day.csv"), rows_of(EXAMPLES / "village-day.csv")
    assert len(rows) == 288
    for row, source in zip(rows, given, strict=True):
        assert (row["time"], row["status"]) == (source["Time"] + ":00", "balanced")
        assert float(row["max_error"]) <= 0.001
        assert sum(float(row[key]) for key in row if "(kW)" in key) == pytest.approx(0, abs=1e-3)
        assert float(row["homes (kW)"]) == -float(source["Homes (kW)"])
        assert float(row["solar (kW)"]) <= 0.06 * float(source["Sun (W/m2)"]) + 1e-6
        assert 19.9999 <= float(row["battery.soc"]) <= 100.0001
        assert float(row["grid (kW)"]) == 0 or not "18:30" <= source["Time"] < "20:00"
    for row, later in pairwise(rows):
        power = float(row["battery (kW)"])
        drawn = power / math.sqrt(0.9) if power > 0 else power * math.sqrt(0.9)
        fall = float(row["battery.soc"]) - float(later["battery.soc"])
        assert fall == pytest.approx(100 * drawn / 12 / 120, abs=0.01)


def test_an_event_divides_a_row_and_ids_stay_text(site):
    assert sim("--scenario", "day.yaml", "--csv", "out.csv").exit_code == 0
    columns = "time", "time_s", "1e5 (kW)", "price (kW)", "010.power", "events"
    assert [[row[key] for key in columns] for row in rows_of("out.csv")] == [
        ["06:00:00", "0", "20", "10", "30", ""],
        ["06:01:00", "60", "30", "20", "50", ""],
        ["06:01:30", "90", "", "50", "50", "1e5 dies"],
    ]
    assert "=" not in Path("out.csv").read_text()


def test_a_fleet_that_ends_dead_exits_1_and_still_saves_its_steps(site):
    Path("end.yaml").write_text("events: [{at: 5, die: [1e5, price, 010]}]")
    done = sim("--scenario", "end.yaml", "--csv", "out.csv")
    assert (done.exit_code, done.stderr) == (1, "error: failed: no node is alive\n")
    assert rows_of("out.csv")[-1]["status"] == "isolated"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--csv", "in.csv"), "in.csv: is an input"),
        (("--csv", "link.csv"), "link.csv: is an input"),
        (("--report", "./day.yaml"), "day.yaml: is an input"),
        (("--report", "boards.yaml"), "boards.yaml: is an input"),
        (("--csv", "secrets.yaml"), "is the name of a fleet, secrets or scenario file"),
        (("--csv", "out", "--report", "out"), "is named for two outputs"),
        (("--csv", "nowhere/out.csv"), "out.csv: cannot be written: No such file"),
        (("--csv", "."), "is not a plain file"),
        (("--loss", "10"), "the loss must be at least 0 and below 1"),
    ],
)
def test_bad_options_are_refused_and_touch_nothing(site, options, cause):
    Path("link.csv").symlink_to("in.csv")
    before = {path: path.read_bytes() for path in site.iterdir()}
    done = sim("--scenario", "day.yaml", *options)
    assert (done.exit_code, done.stdout) == (2, "")
    assert cause in done.stderr
    assert {path: path.read_bytes() for path in site.iterdir()} == before


def test_a_report_is_given_the_history_or_the_run(site, monkeypatch):
    calls = []
    reporter = SimpleNamespace(write_report=lambda *arguments: calls.append(arguments))
    monkeypatch.setitem(sys.modules, "edhost._report.simulation", reporter)
    sim("--report", "plain.html")
    sim("--report", "day.html", "--scenario", "day.yaml")
    (path, _, result, history, no_run), (_, fleet, _, no_history, run) = calls
    day = run.timeline
    assert (path, len(history), no_run) == (Path("plain.html"), result.iterations, None)
    assert (list(fleet.nodes), fleet.kind("010").power) == (["price", "010"], 50)
    assert (no_history, day.times_s[0], day.times_s[-1]) == ([], 0, 120)
