import socket

import pytest
from click.testing import CliRunner

from edhost._cli import main
from edhost._fleet.configs import compile_configs
from edhost._fleet.generate import generate
from edhost._fleet.load import load_fleet, parse_fleet
from edhost._fleet.secrets import ensure_secrets, throwaway
from edhost._run.plan import local_configs, patience_ms
from tests.rigs.mosquitto import free_port

BROKER = ["--broker", f"mqtt://127.0.0.1:{free_port()}"]


@pytest.fixture
def path(tmp_path):
    (tmp_path / "boards.yaml").write_text(generate(2, 2, seed=1))
    return tmp_path / "boards.yaml"


def refusal(path, *arguments):
    result = CliRunner().invoke(main, ["run", "-f", str(path), *arguments])
    assert (result.exit_code, result.stdout) == (2, "")
    return result.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--timeout", "5"], "--timeout needs --once"),
        (["--once", "--timeout", "nan"], "seconds above 0"),
        (["--once", "--timeout", "0"], "seconds above 0"),
        (["--broker", "127.0.0.1"], "mqtt://HOST"),
        (["--only", ","], "at least one node"),
        (["--only", "G1"], "needs the broker"),
    ],
)
def test_bad_usage_is_explained(path, arguments, cause):
    assert cause in refusal(path, *arguments)


def test_part_of_a_fleet_needs_its_keys_and_real_ids(path):
    assert "secrets.yaml" in refusal(path, "--only", "G1", *BROKER)
    ensure_secrets(load_fleet(path))
    assert "no node 'g1'" in refusal(path, "--only", "g1", *BROKER)


@pytest.mark.parametrize("device", ["1, output: {topic: a b}", "{topic: a b, fallback: 1}"])
def test_a_topic_that_the_embedded_broker_would_not_take_is_refused(path, device):
    path.write_text(f"nodes:\n  H: {{kind: load, power: {device}}}")
    assert "H uses the topic 'a b'" in refusal(path, "--once")


def test_a_broker_whose_name_does_not_resolve_ends_a_single_run(path, monkeypatch):
    def not_found(*_):
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", not_found)
    path.write_text(path.read_text() + "brokers: [mqtt://broker.invalid]\n")
    result = CliRunner().invoke(main, ["run", "-f", str(path), "--once"])
    assert (result.exit_code, result.stdout) == (1, "")
    assert "broker.invalid:1883 is unreachable: its name was not found" in result.stderr


def test_only_a_crowd_that_is_the_whole_fleet_has_its_timing_stretched():
    fleet = parse_fleet(generate(100, 200, seed=1))
    stated = compile_configs(fleet, throwaway(), ["G1"])["G1"]["timing"]
    whole = local_configs(fleet, throwaway(), [], None)
    most = local_configs(fleet, throwaway(), [], list(fleet.nodes)[:200])
    few = local_configs(fleet, throwaway(), [], ["G1"])
    assert whole["G1"]["timing"] == stated | {"timeout_ms": 36_000, "retry_ms": 600}
    assert most["G1"]["timing"] == few["G1"]["timing"] == stated
    assert [patience_ms(configs) for configs in (whole, most, few)] == [6000, 1000, 0]
