"""Inputs and outputs in the fleet file."""

import pytest

from edhost._errors import InputError
from edhost._fleet.configs import compile_configs
from edhost._fleet.devices import topics_read, topics_written
from edhost._fleet.endpoints import needs
from edhost._fleet.load import load_fleet
from edhost._fleet.secrets import throwaway
from tests.rigs.site import EXAMPLES, configs_of, fleet_of

GENERATOR = "kind: generator, alpha: 0, beta: 1, max: 9"
REGISTER = "modbus: h, address: 1, type: int16"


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
        ("fallback: 1, sunspec: h, model: 124", "expected one of 101"),
        ("fallback: 1, topic: m, path: .Power", "a list that names any key"),
        ("fallback: 1, topic: m, retained: maybe", "true or false"),
        ("fallback: 1, topic: m, words: {on: yes}", "words.on: expected a number"),
        ("fallback: 1, sunspec: h, retained: true", "unknown setting 'retained'"),
        ("fallback: 1, sum: []", "a list of 1 to 12 inputs"),
        ("fallback: 1, sum: [a, b]", "for example: {topic: meter/import}"),
        ("fallback: 1, sum: [{topic: a, fallback: 0}]", "unknown setting 'fallback'"),
        ("fallback: 1, sum: [{sum: [{topic: a}]}]", "cannot be a part of another"),
        ("fallback: 1, modbus: h, type: int16", "'address' is missing"),
        ("fallback: 1, modbus: h, address: 1", "'type' is missing; it is one of int16"),
        ("fallback: 1, modbus: h, address: 0xFFFF, type: int32", "pass the last register"),
        ("fallback: 1, modbus: h, address: 400001, type: int16", "at most 65535"),
        ("fallback: 1, forecast: [a, a]", "up to 3 that differ"),
        ("fallback: 1, forecast: a, max_age: 9", "as long as its own times say"),
        ("forecast: a", "'fallback' is missing"),
        ("schedule: {}", "is empty"),
        ("schedule: [1, 2]", "for example"),
        ("schedule: {'24:00': 1}", "from 00:00 to 23:59"),
        ("schedule: {7: 1}", "expected a time, days or both"),
        ("schedule: {'07:00-09:00': 1}", "expected a time, days or both"),
        ("schedule: {mo-fr: 1}", "expected days such as mon"),
        ("schedule: {sat, sun: 1}", "a list of days goes in quotes"),
        ("schedule: {mon: {tue: 1}}", "expected a time before"),
        ("schedule: {mon-fri: 1, fri: 2}", "gives Friday this time twice"),
        ("schedule: {'7:00': 1, '07:00': 2}", "this time twice"),
        ("schedule: {'07:00': cheap}", "expected a number"),
        ("schedule: {'07:00': 1}, scale: 2", "does not apply to a schedule"),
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
        (f"{GENERATOR}, board: esp32, output: {{{REGISTER}}}", "Modbus needs a linux board"),
        (
            f"{GENERATOR}, output: {{{REGISTER},"
            " setup: [{address: 2, type: uint16, value: -1}]}",
            "does not fit",
        ),
        (
            f"kind: load, power: {{{REGISTER}, fallback: 1}}, output: {{{REGISTER}}}",
            "its register is the one that power is read from",
        ),
        ("kind: load, power: {sum: [{topic: m}], fallback: 1}, output: {topic: m}", "is read from"),
        (f"{GENERATOR}, meter: {{topic: m, fallback: 0}}", "a meter takes none"),
        (f"{GENERATOR}, meter: {{sum: [{{forecast: f}}]}}", "a meter must be measured"),
        ("kind: load, power: 1, output: {sunspec: h, mode: limit}", "cannot make a node consume"),
        ("kind: load, power: {topic: m, fallback: 1}, output: {topic: m}", "power is read from"),
        (
            "kind: grid, import: 1, buy: {sunspec: h, fallback: 1}",
            "gives a power or a charge, and no price",
        ),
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


@pytest.mark.parametrize("output", ["{topic: o}", "{sunspec: h, mode: limit}", f"{{{REGISTER}}}"])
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


@pytest.mark.parametrize(
    ("settings", "version"),
    [
        ("topic: m, path: ['', a], keepalive: k, scale: 2, max_age: 5, min: 0, deadband: 1", 1),
        ("topic: m, offset: 0, retained: false", 1),
        ("sunspec: h, model: 103", 1),
        *((f"topic: m, {new}", 2) for new in ("offset: 1", "retained: true", "words: {on: 1}")),
        *((new, 2) for new in ("sum: [{topic: m}]", "schedule: {mon: 1}", "forecast: f", REGISTER)),
    ],
)
def test_only_what_a_released_agent_would_misread_needs_a_new_config(settings, version):
    fleet = fleet_of(f"N: {{kind: load, power: {{fallback: 1, {settings}}}}}")
    assert compile_configs(fleet, throwaway(1))["N"]["version"] == version


def test_what_the_parts_of_a_sum_need():
    parts = f"{{topic: a, keepalive: k}}, {{forecast: [f, g]}}, {{{REGISTER}}}"
    fleet = fleet_of(f"N: {{kind: load, power: {{fallback: 1, sum: [{parts}]}}}}")
    found = needs(fleet.nodes["N"].devices)
    assert (found.topics_read, found.topics_written) == (["a", "f", "g"], ["k"])
    assert (found.date, found.linux_only) == (True, ["Modbus"])
    assert "edagent.drivers.forecast" in found.modules


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("Berlin", "did you mean 'Europe/Berlin'"),
        ("Europe/Berln", "did you mean 'Europe/Berlin'"),
        ("../../etc/passwd", "is not a time zone"),
        ("localtime", "is not a time zone"),
    ],
)
def test_a_bad_time_zone(name, advice):
    with pytest.raises(InputError, match=f"site.yaml:1: timezone: .*{advice}"):
        fleet_of(f"N: {{{GENERATOR}}}", head=f"timezone: {name}")
