"""`edhost sim --report` and `edhost report`: what is on the page, and what its charts hold."""

from base64 import b64decode
from datetime import datetime, timezone
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

from edhost._cli import main
from edhost._fleet.generate import generate
from edhost._watch.recording import Recorder
from tests.rigs.hearsay import Hearsay

ROOT = Path(__file__).parents[2]
FIGURES_6_TO_9 = ["Price", "Mismatch: demand less output", "Outputs", "Demands"]
DAY = "Power and price"
RESULT = ["Supply and demand", "The agents beside the central solver"]
FARM = """
fleet: farm
nodes:
  G1: {kind: generator, alpha: 0.1, beta: 6.5, max: 50}
  G2: {kind: generator, alpha: 0.1, beta: 6.5, max: 50}
  L1: {kind: load, power: 20, via: G2}
"""


class Report(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.titles = set(), [], []
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        assert attributes.get("href", "data:").startswith("data:")
        if "src" in attributes:
            svg = b64decode(attributes["src"].removeprefix("data:image/svg+xml;base64,"))
            assert ElementTree.fromstring(svg).tag.endswith("svg")
            self.titles.append(attributes["alt"])

    def handle_data(self, text):
        self.texts.append(text)

    def row(self, node):
        start = len(self.texts) - 1 - self.texts[::-1].index(node)
        return self.texts[start + 1 : start + 5]

    def says(self, words):
        return any(words in text for text in self.texts)


@pytest.fixture
def drawn(monkeypatch):
    """The points of every line, by the chart's title and the line's label."""
    lines, save = {}, Figure.savefig

    def remember(figure, *arguments, **options):
        axes = figure.axes[0]
        for line in reversed(axes.lines):
            label = "" if line.get_label().startswith("_child") else line.get_label().strip()
            lines[axes.get_title("left"), label] = line.get_xydata()
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", remember)
    return lines


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def edhost(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def record(heard):
    with Recorder(Path("run.jsonl"), heard.roster, datetime.now(timezone.utc)) as recorder:
        for event in heard.events:
            recorder.write(event)


@pytest.mark.parametrize("method", ["wave", "averaging"])
def test_the_papers_case(method, drawn):
    edhost("sim", "-f", ROOT / "boards.yaml", "--method", method, "--report", "page.html")
    report = Report("page.html")
    assert report.titles == [*FIGURES_6_TO_9, *RESULT, "Links: 39"]
    assert report.row("G2") == ["generator", "179.100000", "179.100000", "0.000000"]
    assert drawn["Price", "G1" if method == "averaging" else ""][-1, 1] == pytest.approx(8.17613)
    assert drawn["Outputs", "G3"][-1, 1] == pytest.approx(45.161, abs=0.001)
    assert drawn["Demands", "L1"][-1, 1] == pytest.approx(48.096, abs=0.001)
    mismatch = drawn["Mismatch: demand less output", ""][:, 1]
    assert abs(mismatch[-1]) < 0.001 < abs(mismatch[0])
    for side in "supply", "demand":
        powers, prices = drawn["Supply and demand", side].T
        assert np.interp(8.17613, prices, powers) == pytest.approx(750.43, abs=0.01)


def test_a_large_fleet_makes_a_page_that_a_browser_can_hold():
    Path("boards.yaml").write_text(generate(400, 1000, 1))
    edhost("sim", "--report", "page.html")
    assert Report("page.html").titles[:6] == FIGURES_6_TO_9 + RESULT
    assert Path("page.html").stat().st_size < 3e6


def test_a_shortage_gets_its_page_too():
    Path("boards.yaml").write_text(FARM.replace("power: 20", "power: 130"))
    edhost("sim", "--report", "page.html", status=1)
    assert Report("page.html").says("shortage of 30.000 kW")


def test_a_fleet_that_ends_split_is_held_against_each_groups_optimum(drawn):
    Path("split.yaml").write_text("events: [{at: 20, partition: [G1, G3, G5]}]")
    edhost("sim", "-f", ROOT / "boards.yaml", "--scenario", "split.yaml", "--report", "page.html")
    report = Report("page.html")
    assert report.says("1. G1, G3 and G5 are parted")
    assert report.row("G1") == ["generator", "113.230000", "113.230000", "0.000000"]
    assert drawn["Outputs", "G1"][[len(drawn["Outputs", "G1"]) // 4, -1], 1].tolist() == [0, 113.23]


def test_a_scenario_that_leaves_no_node_alive():
    Path("boards.yaml").write_text(FARM)
    deaths = ", ".join(f"{{at: 5, die: {node}}}" for node in ("G1", "G2", "L1"))
    Path("end.yaml").write_text(f"events: [{deaths}]")
    edhost("sim", "--scenario", "end.yaml", "--report", "page.html", status=1)
    assert Report("page.html").titles == [DAY, *FIGURES_6_TO_9]


def test_a_recording_shows_its_timeline_and_the_central_result(drawn):
    Path("boards.yaml").write_text(FARM)
    heard = Hearsay()
    heard.states()
    heard.now_s = 5
    heard.status("G1", "offline")
    heard.now_s = 8
    heard.state("G2")
    record(heard)
    assert edhost("report", "run.jsonl").stdout == "run.html\n"
    report = Report("run.html")
    assert report.titles == [DAY, *FIGURES_6_TO_9, *RESULT, "Links: 2"]
    assert report.says("1. G1: offline")
    assert report.row("G1") == ["generator", "10.000000", "10.000000", "0.000000"]
    assert drawn["Mismatch: demand less output", ""][[0, -1]].tolist() == [[0, 0], [8, 10]]


def test_what_a_stranger_published_stays_text():
    attack = "<script>alert(1)</script> $\\frac$"
    heard = Hearsay()
    heard.states(problems={"x": attack})
    record(heard)
    edhost("report", "run.jsonl", "--out", "page.html")
    report = Report("page.html")
    assert report.says(attack)
    assert "script" not in report.tags
    assert report.says("it needs the fleet file")


def test_a_recording_of_version_1_with_a_private_setpoint_shows_no_mismatch():
    edhost("report", ROOT / "tests/host/watch/version-1.jsonl", "--out", "page.html")
    assert Report("page.html").titles == [DAY, "Price", "Outputs", "Demands", "Links: 2"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.jsonl"], "cannot read absent.jsonl"),
        (["notes.txt"], "notes.txt:1: not the start of an edhost recording"),
        (["run.jsonl", "--out", "run.jsonl"], "is an input of this run"),
        (["run.jsonl", "--out", "nowhere/page.html"], "cannot be written"),
        (["run.jsonl", "-f", "absent.yaml"], "absent.yaml: no such file"),
    ],
)
def test_bad_input_is_named(arguments, words):
    record(Hearsay())
    Path("notes.txt").write_text("hello\n")
    assert words in edhost("report", *arguments, status=2).stderr


def test_a_consumer_that_takes_nothing_is_still_a_demand(drawn):
    Path("boards.yaml").write_text(FARM + "  idle: {kind: consumer, omega: 0, b: 1, via: G1}")
    edhost("sim", "--report", "page.html")
    assert [title for title, label in drawn if label == "idle"] == ["Demands"]


def test_long_ids_that_differ_at_the_end_stay_apart(drawn):
    Path("boards.yaml").write_text(FARM.replace("G", "north_field_pump_station_"))
    edhost("sim", "--report", "page.html")
    labels = {label for title, label in drawn if title == "Outputs"}
    assert labels == {"north_fie…_station_1", "north_fie…_station_2"}


def test_a_scenario_that_ends_balanced_shows_the_shortage_on_the_way():
    Path("boards.yaml").write_text(FARM)
    Path("day.csv").write_text("time,L1.power\n00:00,130\n01:00,20\n")
    Path("day.yaml").write_text("profile: day.csv")
    edhost("sim", "--scenario", "day.yaml", "--report", "page.html")
    report = Report("page.html")
    assert report.row("steps")[0] == "1 shortage, 1 balanced"
    assert float(report.row("unserved")[0].removesuffix(" kWh")) == pytest.approx(30, abs=0.1)


def test_a_fault_that_spreads_is_one_event_and_a_later_one_is_another():
    heard = Hearsay()
    heard.states()
    for heard.now_s, node in (1, "G1"), (2, "G2"), (10, "L1"):
        heard.status(node, "offline")
    record(heard)
    edhost("report", "run.jsonl")
    assert [text for text in Report("run.html").texts if "offline" in text] == [
        "1. G1, G2: offline (until 00:00:10)",
        "2. G1, G2, L1: offline (to the end)",
    ]


def test_a_long_recording_still_lists_a_node_that_was_offline_for_a_moment():
    heard = Hearsay()
    for heard.now_s in (0, 1000, 1002, 1003, 86_400):
        heard.status("L1", "offline" if heard.now_s == 1002 else "online")
        if heard.now_s != 1002:
            heard.states()
    record(heard)
    edhost("report", "run.jsonl")
    assert Report("run.html").says("L1: offline (until 00:16:43.250)")


def test_the_charts_end_balanced_when_a_linear_unit_sets_the_price(drawn):
    Path("boards.yaml").write_text(FARM.replace("alpha: 0.1", "alpha: 0"))
    edhost("sim", "--report", "page.html")
    assert drawn["Outputs", "G1"][-1, 1] == pytest.approx(10)
    assert drawn["Mismatch: demand less output", ""][-1, 1] == pytest.approx(0)
