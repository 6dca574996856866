"""What a researcher uses: mappings, traces, delay, degree, and the guide to the paper."""

import csv
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import yaml
from click.testing import CliRunner

import edhost
from edhost._cli import main
from edhost._fleet.generate import generate
from edhost._fleet.load import parse_fleet

ROOT = Path(__file__).parents[2]
PAPER = ROOT / "boards.yaml"
GUIDE = (ROOT / "docs/guide-paper.md").read_text(encoding="utf-8")
GENERATOR = {"kind": "generator", "alpha": 0, "beta": 2, "max": 100}
TOWN = {"kind": "load", "power": 70, "via": "A"}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


@pytest.mark.parametrize("code", blocks((ROOT / "docs/python.md").read_text("utf-8"), "python"))
def test_an_example_in_the_manual_prints_what_it_says(code, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"  # (.*)", code)


def test_a_mapping_is_the_fleet_that_its_file_is():
    assert edhost.load_fleet(yaml.safe_load(PAPER.read_text())) == edhost.load_fleet(PAPER)
    table = {"kind": "generator", "cost": np.array([[0, 0], [80, 160]])}
    fleet = {"nodes": {"A": table, 7: TOWN | {"power": np.float32(70)}}}
    assert edhost.simulate(fleet).dispatch == {"A": 70, "7": -70}


def test_a_seed_may_be_numpy_s():
    fleet, scenario = {"nodes": {"A": GENERATOR, "town": TOWN}}, {"duration": 5}
    for seed in np.arange(2):
        own, plain = ({"seed": its, "loss": 0.3} for its in (seed, int(seed)))
        assert edhost.simulate(fleet, **own) == edhost.simulate(fleet, **plain)
        assert edhost.play(fleet, scenario, **own) == edhost.play(fleet, scenario, **plain)


def endless():
    nodes = {}
    nodes["A"] = nodes
    return nodes


@pytest.mark.parametrize(
    ("nodes", "error"),
    [
        ({"A": GENERATOR | {"max": "much"}}, "nodes.A.max: expected a number, found 'much'"),
        ({"A": GENERATOR | {"max": float("nan")}}, "nodes.A.max: expected a number, found 'nan'"),
        ({"A": GENERATOR | {"max": True}}, "nodes.A.max: expected a number, found 'true'"),
        ({"A": GENERATOR | {"max": {1}}}, "nodes.A.max: expected text, a number, a list or a"),
        ({1: GENERATOR, "1": GENERATOR}, "nodes: '1' is given twice"),
        (endless(), "is nested deeper than the limit"),
    ],
)
def test_a_bad_mapping_is_refused_with_its_keys(nodes, error):
    with pytest.raises(edhost.InputError, match=f"^<fleet>: {error}"):
        edhost.load_fleet({"nodes": nodes})


@pytest.mark.parametrize("method", ["wave", "averaging"])
def test_a_trace_has_every_iteration_and_ends_at_the_dispatch(method):
    result = edhost.simulate(PAPER, method=method)
    trace = result.trace
    series = [trace.time_s, trace.price, trace.mismatch, *trace.power.values()]
    assert {len(values) for values in series} == {result.iterations}
    assert {node: powers[-1] for node, powers in trace.power.items()} == result.dispatch
    assert trace.price[-1] == pytest.approx(result.price, abs=1e-5)
    assert trace.mismatch == pytest.approx(-sum(trace.power.values()))
    assert abs(trace.mismatch[0]) > 1 > 1000 * abs(trace.mismatch[-1])
    assert "trace" not in result.as_dict()


def test_a_trace_ends_with_what_a_linear_unit_was_given():
    trace = edhost.simulate({"nodes": {"A": GENERATOR, "town": TOWN}}).trace
    assert (trace.price[-1], trace.power["A"][-1]) == (pytest.approx(2), 70)


def test_a_trace_shows_why_a_dispatch_failed():
    result = edhost.simulate({"nodes": {"A": GENERATOR, "town": TOWN}}, method="averaging")
    assert (result.status, set(result.trace.power["A"])) == ("failed", {0, 100})


def test_one_dispatch_of_a_site_leaves_a_dear_engine_off():
    diesel = GENERATOR | {"beta": 1.9, "gamma": 50, "min": 10, "switch": {}}
    result = edhost.simulate({"nodes": {"A": GENERATOR, "diesel": diesel, "town": TOWN}})
    assert (result.status, result.dispatch["diesel"]) == ("balanced", 0)
    assert len(result.trace.price) == result.iterations
    assert result.trace.price[-1] == pytest.approx(2)


@pytest.mark.parametrize("delay", [0.05, 1])
def test_delay_slows_a_dispatch_by_its_hops(delay):
    prompt, late = edhost.simulate(PAPER), edhost.simulate(PAPER, delay=delay)
    assert late.dispatch == prompt.dispatch
    assert late.trace.time_s[-1] == pytest.approx(prompt.hops * delay, rel=0.1)


@pytest.mark.parametrize("delay", [-1, 3, float("nan")])
def test_a_delay_that_no_link_survives_is_refused(delay):
    with pytest.raises(edhost.InputError, match="the delay must be at least 0 and below 3 s"):
        edhost.simulate(PAPER, delay=delay)


def test_the_trace_of_a_scenario_follows_its_events():
    fleet = {"nodes": {"A": GENERATOR, "B": GENERATOR | {"beta": 1}, "town": TOWN}}
    trace = edhost.play(fleet, {"events": [{"at": 20, "die": "B"}]}).trace
    before = np.searchsorted(trace.time_s, 19) - 1
    assert (trace.power["B"][before], trace.price[before]) == (70, pytest.approx(1))
    assert np.isnan(trace.power["B"][-1])
    assert (trace.power["A"][-1], trace.mismatch[-1]) == (70, 0)


def test_the_command_saves_the_trace(tmp_path):
    arguments = ["sim", "-f", PAPER, "--method=averaging", "--delay=20ms", "--csv", tmp_path / "t"]
    assert CliRunner().invoke(main, list(map(str, arguments))).exit_code == 0
    rows = list(csv.DictReader((tmp_path / "t").read_text().splitlines()))
    trace = edhost.simulate(PAPER, method="averaging", delay=0.02).trace
    for column, values in ("G3 (kW)", trace.power["G3"]), ("G3.price", trace.prices["G3"]):
        assert [float(row[column]) for row in rows] == pytest.approx(values, abs=1e-9)
    assert (rows[0]["iteration"], float(rows[-1]["time_s"])) == ("1", trace.time_s[-1])


@pytest.mark.parametrize(("peers", "degree"), [(100, 2), (100, 7), (150, 32), (40, 32), (9, 32)])
def test_a_peer_has_about_the_degree_asked_for_and_never_more(peers, degree):
    fleet = parse_fleet(generate(peers, 0, 0, degree))
    counts = Counter(peer for link in fleet.links for peer in link)
    most = min(degree, peers - 1)
    assert max(counts.values()) == most
    assert counts.total() >= 0.97 * peers * most


def test_a_degree_of_four_is_auto():
    assert parse_fleet(generate(50, 0, 0, 4)).links == parse_fleet(generate(50, 0, 0)).links


@pytest.mark.parametrize(
    ("degree", "error"), [(1, "expected at least 2"), (2.5, "a whole number"), (700, "the limit")]
)
def test_a_degree_that_cannot_be_is_refused(degree, error):
    with pytest.raises(edhost.InputError, match=f"links.degree: .*{error}"):
        parse_fleet(generate(700, 0, 0, degree))


@pytest.fixture
def shell(tmp_path):
    """Runs commands in a copy of what the guide changes or reads."""
    for folder in "firmware", "examples":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(PAPER, tmp_path)
    python = f'python() {{ "{sys.executable}" "$@"; }}; edhost() {{ python -m edhost "$@"; }}\n'
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "firmware")}

    def run(commands):
        command = ["sh", "-ec", python + commands]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return run


def test_the_guide_runs(shell, tmp_path):
    (tmp_path / "own.py").write_text(*blocks(GUIDE, "python"))
    done = shell("".join(blocks(GUIDE, "sh")) + "python own.py")
    assert done.returncode == 0, done.stderr
    assert "47 (bisection)" in done.stdout
    settled = list(map(int, re.findall(r"in tolerance +from iteration (\d+)", done.stdout)))
    assert max(settled[:2]) <= 45
    assert len(list(tmp_path.glob("figures/*.png"))) == 6


def test_the_referee_catches_a_wrong_method(shell, tmp_path):
    method = tmp_path / "examples/bisection.py"
    method.write_text(method.read_text().replace("high - low > 1:", "high - low > 10**10:"))
    *install, plain, scenario = blocks(GUIDE, "sh")[-1].splitlines()
    assert "from the central optimum" in shell("\n".join([*install, plain])).stderr
    assert "against the rule of" in shell(scenario).stderr
