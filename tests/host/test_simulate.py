"""The Python API, `edhost sim` and `edhost campaign`, as a user meets them."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

import edhost
from edhost._cli import main
from edhost._simulate import judge, start

ROOT = Path(__file__).parents[2]
PAPER = ROOT / "boards.yaml"


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_the_public_names():
    names = "EdhostError Fleet InputError Result __version__ load_fleet play simulate"
    assert edhost.__all__ == names.split()


def test_the_manual_names_every_command_and_flag():
    manual = (ROOT / "docs/cli.md").read_text()
    commands = re.findall(r"^  ([a-z][a-z-]+)  ", run("--help").stdout, re.MULTILINE)
    assert len(commands) == 19
    for command in commands:
        row = next(line for line in manual.splitlines() if line.startswith(f"| `{command}"))
        flags = re.findall(r"^  (--[a-z-]+)", run(command, "--help").stdout, re.MULTILINE)
        assert [flag for flag in flags if flag not in row and flag != "--private"] == []


def test_a_seed_gives_one_run_and_loss_changes_only_the_traffic():
    fleet = edhost.load_fleet(PAPER)
    clean, lossy = edhost.simulate(fleet), edhost.simulate(fleet, seed=3, loss=0.3)
    assert lossy == edhost.simulate(fleet, seed=3, loss=0.3)
    assert lossy.messages != edhost.simulate(fleet, seed=4, loss=0.3).messages
    assert lossy.dispatch == clean.dispatch
    assert lossy.messages > clean.messages


@pytest.mark.parametrize(("method", "loss"), [("wave", 0.5), ("averaging", 0.3)])
@pytest.mark.parametrize("seed", range(3))
def test_heavy_loss_only_slows_a_dispatch(method, loss, seed):
    assert edhost.simulate(edhost.load_fleet(PAPER), method=method, seed=seed, loss=loss).ok


def test_the_central_solver_overrules_the_agents():
    fleet = edhost.load_fleet(PAPER)
    measured = start(fleet).dispatch()
    result = judge(fleet, replace(measured, setpoints=measured.setpoints | {"G1": 0.002}))
    assert (result.status, result.max_error) == ("failed", 0.002)


def test_json_is_one_object_with_the_documented_keys():
    result = run("sim", "-f", PAPER, "--json")
    keys = "status method unit price dispatch imbalance cost welfare max_error iterations reason"
    keys += " iterations_to_tolerance hops messages"
    assert (result.exit_code, list(json.loads(result.stdout))) == (0, keys.split())


def test_a_shortage_exits_with_1_and_says_how_much(tmp_path):
    (tmp_path / "fleet.yaml").write_text("nodes: {H: {kind: load, power: 2.5}}")
    result = run("sim", "-f", tmp_path / "fleet.yaml")
    assert result.exit_code == 1
    assert "shortage of 2.500 kW" in result.stderr


@pytest.mark.parametrize("loss", ["-0.1", "1", "30", "nan"])
def test_a_loss_that_is_no_chance_is_refused(loss):
    result = run("sim", "-f", PAPER, "--loss", loss)
    assert (result.exit_code, result.stdout) == (2, "")
    assert "the loss must be" in result.stderr


def test_a_network_that_loses_nearly_everything_fails():
    result = edhost.simulate(edhost.load_fleet(PAPER), loss=0.95)
    assert result.status == "failed"
    assert "the links lose too much" in result.reason


def test_an_unknown_method_is_refused():
    with pytest.raises(edhost.InputError, match="wave or averaging"):
        edhost.simulate(edhost.load_fleet(PAPER), method="admm")


def test_a_campaign_runs_its_seeds_and_replays_one():
    result = run("campaign", "--seeds", 6, "--first", 100, "--jobs", 1)
    assert result.exit_code == 0
    assert result.stdout.startswith("6 seeds, 0 with a violation")
    replay = run("campaign", "--replay", 102)
    assert re.search(r"nodes:.*the faults stop.*recovered in", replay.stdout, re.DOTALL)
    site = run("campaign", "--replay", 101)
    assert re.search(r"nodes:.*plant:.*events:.*came to rest", site.stdout, re.DOTALL)
