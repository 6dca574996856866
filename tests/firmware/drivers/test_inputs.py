"""Readings as devices send them, on real nodes, from the fleet file on."""

import re
from pathlib import Path

import pytest

from tests.rigs.bus import Bus
from tests.rigs.meters import SHELLY_PRO, TASMOTA
from tests.rigs.site import configs_of, fleet_of


def start(node):
    bus = Bus(configs_of(fleet_of(f"N: {{{node}}}")))
    bus.run(1)
    return bus


def load(settings):
    return start(f"kind: load, power: {{fallback: 0.5, {settings}}}")


def battery(settings=""):
    sizes = "capacity: 10, charge: 4, discharge: 4, price_empty: 0.26, price_full: 0.12"
    return start(f"kind: battery, {sizes}, soc: {{topic: m, {settings}}}")


def tell(bus, payload, topic="m", retained=False, seconds=11):
    """The reading that the node then shows, or None."""
    bus.publish(topic, payload, retained)
    bus.run(seconds)
    return next(iter(bus.states["N"]["inputs"].values()), None)


def problem(bus):
    return " ".join(bus.states["N"]["problems"].values())


def test_a_message_about_another_field_neither_ends_nor_prolongs_a_reading():
    bus = load("topic: m, path: 'params.switch:0.apower', scale: 0.001, max_age: 30")
    about = b'{"method":"NotifyStatus","params":{"switch:0":{"id":0,%s}}}'
    assert tell(bus, about % b'"voltage":231.0') is None
    assert "no params.switch:0.apower in the payload" in problem(bus)
    assert tell(bus, about % b'"apower":2100.0') == 2.1
    assert tell(bus, about % b'"aenergy":{"total":15.2}') == 2.1
    assert problem(bus) == ""
    assert tell(bus, about % b'"voltage":231.0') is None
    assert "stale" in problem(bus)


def test_a_word_in_place_of_json_ends_a_reading():
    bus = load("topic: m, path: value")
    assert tell(bus, b'{"value": 2}') == 2
    assert tell(bus, b"offline") is None


@pytest.mark.parametrize(
    ("path", "payload"),
    [
        ('["", Power]', b'{"Time":"2030-05-01T09:00:00","":{"Power":7}}'),
        ('["a\\tb", "x[0]", "$", " "]', b'{"a\\tb":{"x[0]":{"$":{" ":7}}}}'),
        ("[null, 1.8.0]", b'{"null":{"1.8.0":7}}'),
    ],
)
def test_any_key_can_be_named(path, payload):
    assert tell(load(f"topic: m, path: {path}"), payload) == 7


def test_the_offset_comes_after_the_scale_and_before_the_range():
    bus = load("topic: m, scale: 0.5, offset: -3, min: 0")
    assert (tell(bus, b"10"), tell(bus, b"4")) == (2, None)


def test_words_stand_for_numbers():
    bus = load("topic: m, words: {On: 15, off: 0}, scale: 2")
    assert [tell(bus, word) for word in (b"ON", b'"off"', b"3", b"unknown")] == [30, 0, 6, None]


@pytest.mark.parametrize("settings", ["topic: m", "sum: [{topic: m}]"])
def test_a_retained_message_counts_only_when_the_user_says_so(settings):
    assert tell(load(settings), b"7", retained=True) is None
    bus = load(f"{settings}, retained: true, max_age: 100")
    assert tell(bus, b"7", retained=True, seconds=99) == 7
    bus.run(2)
    assert "stale" in problem(bus)


def test_a_sum_is_current_only_while_every_part_is():
    bus = load("sum: [{topic: in}, {topic: out, scale: -1, max_age: 99}], scale: 0.001, offset: 1")
    assert tell(bus, b"500", "in") is None
    assert "part 2: no reading yet" in problem(bus)
    assert tell(bus, b"2000", "out") == -0.5
    assert bus.nodes["N"].wiring.inputs["power"].taken_ms == 1000
    assert tell(bus, b"3000", "out", seconds=37.999) == -1.5
    bus.run(0.001)
    assert bus.nodes["N"].agent.setpoint == -500_000
    assert tell(bus, b"null", "in") is None
    assert "part 1: null" in problem(bus)


def test_the_parts_of_a_sum_may_share_a_topic_and_keep_it_alive():
    bus = load("sum: [{topic: m, path: 0, keepalive: k}, {topic: m, path: 1, keepalive: k}]")
    assert tell(bus, b"[1, 2.5]") == 3.5
    assert bus.history("k")


def test_a_charge_a_little_over_full_is_full():
    bus = battery()
    assert [tell(bus, text) for text in (b"100.4", b"105", b"105.1")] == [100, 100, None]


def test_a_charge_that_may_be_a_fraction_is_used_but_doubted_until_one_is_not():
    bus = battery()
    for text in b"0.98", b"1.0", b"1.002":
        assert tell(bus, text) == float(text)
        assert problem(bus).endswith("add `scale: 100`")
    assert (tell(bus, b"2"), tell(bus, b"1"), problem(bus)) == (2, 1, "")
    bus = battery("scale: 100")
    assert (tell(bus, b"0.005"), problem(bus)) == (0.5, "")


# For each row of the manual's table: what the device sends on each topic, and the reading.
RECIPES = {
    "Shelly EM, first generation": (b"1500.25", 1.50025),
    "Shelly 3EM, first generation": (b"-500.00", -1.5),
    "Shelly Pro 3EM": (SHELLY_PRO, 2.484782),
    "Shelly Plus plug or relay": (
        b'{"params":{"ts":1.5,"switch:0":{"id":0,"apower":9.1}}}',
        0.0091,
    ),
    "Tasmota": (TASMOTA, 0.009),
    "Victron GX": (b'{"value": 57.5}', 57.5),
    "Home Assistant's `mqtt_statestream`": (b"0.31", 0.31),
}


def test_the_manuals_recipes():
    manual = (Path(__file__).parents[3] / "docs" / "inputs.md").read_text(encoding="utf-8")
    rows = dict(re.findall(r"^\| (.+) \| `\{(.+)\}` \|$", manual, re.MULTILINE))
    assert rows.keys() == RECIPES.keys()
    for device, (payload, expected) in RECIPES.items():
        bus = load(rows[device])
        for topic in bus.nodes["N"].wiring.subscriptions:
            found = tell(bus, payload, topic, retained="statestream" in device)
        assert found == expected, device
