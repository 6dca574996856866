"""Meters and switches in the fleet file, and what they ask of the rest of the fleet."""

import pytest

from edhost import InputError, simulate
from edhost._fleet.describe import describe
from edhost._fleet.load import with_private
from tests.rigs.site import configs_of, fleet_of

GRID = "kind: grid, buy: 0.3, import: 15"
BATTERY = "kind: battery, capacity: 9, charge: 5, discharge: 5, soc: {topic: soc}"
ENGINE = "kind: generator, alpha: 0, beta: 0.4, min: 12, max: 40"


def node(name, settings, *more):
    words = {"meter": f"meter: {{topic: m/{name}}}", "output": f"output: {{topic: o/{name}}}"}
    return f"{name}: {{{', '.join([settings, *(words.get(word, word) for word in more)])}}}"


def roles(*nodes):
    configs = configs_of(fleet_of(*nodes))
    return {name: c["site"]["role"] for name, c in configs.items() if "role" in c["site"]}


def test_who_takes_up_the_balance():
    grid, battery = node("G", GRID, "meter"), node("B", BATTERY, "meter", "output")
    engine, switched = (
        node("E", ENGINE, "meter", "output"),
        node("S", ENGINE, "meter", "switch: {}"),
    )
    assert roles(engine, battery, grid) == {"G": "grid", "B": "standby"}
    assert roles(node("B", BATTERY), grid) == {"G": "grid"}
    assert roles(switched, battery) == {"B": "island"}
    assert roles(battery, engine) == {"E": "island"}
    assert roles(engine, node("B", BATTERY, "meter")) == {"B": "island"}
    assert roles(engine, node("B", BATTERY, "meter", "output", "forms: true")) == {"B": "island"}


def test_check_says_who_balances_and_warns_where_it_guesses():
    nodes = node("B", BATTERY, "meter"), node("E", ENGINE, "meter"), "P: {kind: solar, max: 5}"
    words = " ".join(describe(fleet_of(*nodes)).split())
    assert "Meters: E takes up the balance. A move has 10 s to show." in words
    assert "if it is not E, give the right one `forms: true`" in words
    assert "with no `meter` on P" in words


@pytest.mark.parametrize(
    ("nodes", "words"),
    [
        ([node("G", GRID), node("B", BATTERY, "meter")], r":3: nodes.G: takes up the balance"),
        ([node("S", ENGINE, "meter", "switch: {}")], "the node that takes up the balance has none"),
        ([node("G", GRID, "meter"), node("H", GRID, "meter")], "nodes.H: .* one grid connection"),
        ([node("G", GRID, "meter"), node("E", ENGINE, "forms: true")], "nodes.E: takes up the"),
        ([node("E", ENGINE, "forms: true"), node("F", ENGINE, "forms: true")], "only one unit can"),
        ([node("E", ENGINE, "forms: true", "switch: {}")], "a generator with no `switch`"),
        ([node("G", GRID, "meter: {topic: m, fallback: 0}")], "meter.fallback: a meter takes none"),
        ([node("G", GRID, "switch: {min_on: 5}")], "has no settings"),
        ([node("B", BATTERY, "switch: {}")], "unknown setting 'switch'"),
        ([node("E", ENGINE, "switch: {min_on: soon}")], "min_on: expected a length of time"),
        ([node("E", ENGINE, "switch: {minon: 5}")], "did you mean 'min_on'"),
        ([node("E", ENGINE, "switch: {start_cost: -1}")], "start_cost: expected at least 0"),
        ([node("E", ENGINE, "switch: {}", "fallback: 5")], "fallback must lie within"),
        ([node("E", ENGINE.replace("12", "-1"), "switch: {}")], "min: must be 0 or more"),
        ([node("E", ENGINE.replace("40", "{topic: m}"))], "'fallback' is missing"),
    ],
)
def test_what_cannot_work_is_refused(nodes, words):
    with pytest.raises(InputError, match=words):
        fleet_of(*nodes)


@pytest.mark.parametrize(
    "entry",
    [node("G", GRID, "meter"), node("E", ENGINE, "switch: {}"), node("G", GRID, "sell: 0.4")],
)
def test_averaging_is_refused_in_the_file_and_as_an_option(entry):
    with pytest.raises(InputError, match=r":1: method: averaging cannot serve"):
        fleet_of(entry, head="method: averaging")
    with pytest.raises(InputError, match="averaging cannot serve"):
        simulate(fleet_of(entry), method="averaging")


def test_only_a_fleet_that_uses_something_new_has_configs_of_version_2():
    old = node("G", "kind: grid, buy: {topic: t, fallback: 0.3}, import: 9, export: 9")
    live_max = node("E", ENGINE.replace("40", "{topic: m, fallback: 40}"))
    for other, versions in [
        (node("E", ENGINE), [1, 1]),
        (live_max, [1, 2]),
        (node("E", ENGINE, "switch: {}"), [2, 2]),
    ]:
        assert [c["version"] for c in configs_of(fleet_of(old, other)).values()] == versions


def test_a_private_node_says_in_the_fleet_file_what_the_others_must_know(tmp_path):
    private = tmp_path / "private.yaml"
    private.write_text("nodes:\n  " + node("E", ENGINE, "meter", "switch: {}"))
    with pytest.raises(InputError, match=r"add `uses: \[meter, switch\]` to 'E' in the fleet file"):
        with_private(fleet_of(node("G", GRID, "meter"), "E: {private: true}"), private)
    shared = fleet_of(node("G", GRID, "meter"), "E: {private: true, uses: [meter, switch]}")
    assert with_private(shared, private).site == shared.site
    assert shared.site.choosers == ("E", "G")
