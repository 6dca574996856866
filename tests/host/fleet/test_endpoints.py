"""Inputs and outputs in the fleet file."""

import pytest

from edhost._errors import InputError
from edhost._fleet.configs import compile_configs
from edhost._fleet.devices import topics_read, topics_written
from edhost._fleet.load import load_fleet
from edhost._fleet.secrets import throwaway
from tests.rigs.site import EXAMPLES, configs_of, fleet_of

GENERATOR = "kind: generator, alpha: 0, beta: 1, max: 9"


def refused(words):
    return pytest.raises(InputError, match=rf"site.yaml:\d: nodes\..*{words}")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("topic: m", "'fallback' is missing; an input needs a value"),
        ("fallback: 1", "give exactly one of: topic, sunspec"),
        ("fallback: 1, topic: m, sunspec: h", "give exactly one of"),
        ("fallback: 1, topic: a/+/b", "no wildcard"),
        ("fallback: 1, topic: ed/fleet/node/G/state", "the fleet's own"),
        ("fallback: 1, topic: $SYS/x", "the broker's"),
        ('fallback: 1, topic: "a\\ntopic write b"', "expected one line"),
        ("fallback: 1, topic: 'a '", "start or end with a space"),
        (f"fallback: 1, topic: {'é' * 129}", "1 to 256 bytes"),
        ("fallback: 1, topic: m, keepalive: m", "keepalive: must not be the topic"),
        ("fallback: 1, topic: m, path: $.a", "joined by dots"),
        ("fallback: 1, topic: m, path: 'a[0]'", "joined by dots"),
        ("fallback: 1, topic: m, scale: 0", "must not be 0"),
        ("fallback: 1, topic: m, max_age: 0", "at least 0.1"),
        ("fallback: 1, topic: m, maxage: 5", "did you mean 'max_age'"),
        ("fallback: 1, topic: m, deadband: -1", "at least 0"),
        ("fallback: 1, topic: m, min: 2", "fallback: must lie between"),
        ("fallback: 1, topic: m, min: 2, max: 0", "is above max"),
        ("fallback: 1, sunspec: 'h:70000'", "HOST or HOST:PORT"),
        ("fallback: 1, sunspec: h, model: 802", "expected one of 101"),
    ],
)
def test_a_bad_input(settings, words):
    with refused(words):
        fleet_of(f"N: {{kind: load, power: {{{settings}}}}}")


@pytest.mark.parametrize(
    ("node", "words"),
    [
        (f"{GENERATOR}, output: {{topic: '#'}}", "no wildcard"),
        (f"{GENERATOR}, output: {{topic: o, payload: on}}", "must contain {setpoint}"),
        (f"{GENERATOR}, output: {{topic: o, payload: {{setpoint}}}}", "single quotes"),
        (f"{GENERATOR}, output: {{topic: o, decimals: 10}}", "at most 9"),
        (f"{GENERATOR}, output: {{topic: o, retain: true}}", "unknown setting 'retain'"),
        (f"{GENERATOR}, output: {{sunspec: h}}", "'mode' is missing"),
        (f"{GENERATOR}, board: esp32, output: {{sunspec: h, mode: limit}}", "needs a linux board"),
        ("kind: load, power: 1, output: {sunspec: h, mode: limit}", "cannot make a node consume"),
        ("kind: load, power: {topic: m, fallback: 1}, output: {topic: m}", "power is read from"),
        ("kind: grid, import: 1, buy: {sunspec: h, fallback: 1}", "gives a power or a charge, and no price"),
        (
            "kind: solar, max: 5, available: {sunspec: h, fallback: 0},"
            " output: {sunspec: h, mode: limit}",
            "would never rise again",
        ),
    ],
)
def test_a_bad_output(node, words):
    with refused(words):
        fleet_of(f"N: {{{node}}}")


@pytest.mark.parametrize("output", ["{topic: o}", "{sunspec: h, mode: limit}"])
def test_two_nodes_cannot_command_one_device(output):
    with refused("B.output: 'A' has the same output"):
        fleet_of(*(f"{name}: {{{GENERATOR}, output: {output}}}" for name in "AB"))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (None, "driver.py: .*[Nn]o such file"),
        ("\ndef set_power(:", "driver.py:2: "),
        ("def power(watts): pass", r"must define set_power\(watts\)"),
        ("set_power = '\0'", "driver.py"),
    ],
)
def test_a_bad_driver(tmp_path, source, words):
    if source:
        (tmp_path / "driver.py").write_text(source)
    with refused(words):
        fleet_of(f"N: {{{GENERATOR}, output: {{python: driver.py}}}}", directory=tmp_path)


def test_a_driver_is_read_but_not_run_and_only_a_local_run_carries_it(tmp_path):
    source = "raise SystemExit\ndef set_power(watts): pass\n"
    (tmp_path / "driver.py").write_text(source)
    node = f"{GENERATOR}, output: {{python: driver.py}}"
    fleet = fleet_of(f"A: {{{node}}}", f"B: {{{node}, board: esp32}}", directory=tmp_path)
    assert "SystemExit" not in str(compile_configs(fleet, throwaway(1)))
    local = configs_of(fleet)
    assert local["A"]["devices"]["output"]["source"] == source
    assert "output" not in local["B"]["devices"]


def test_the_topics_that_a_node_needs():
    battery = load_fleet(EXAMPLES / "village-live.yaml").nodes["battery"]
    assert topics_read(battery) == ["N/c0619ab00000/system/0/Dc/Battery/Soc"]
    assert topics_written(battery) == ["R/c0619ab00000/keepalive", "village/battery/set"]
