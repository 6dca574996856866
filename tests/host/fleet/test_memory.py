"""What `check` and `provision` say of a node that does not fit its board."""

import json

import pytest

from edhost._fleet.load import parse_fleet
from edhost._fleet.memory import heap_of, objection
from tests.rigs.fleet_files import edhost
from tests.rigs.sites import (
    BATTERY,
    BOARD,
    GENERATOR,
    GRID,
    METER,
    OUTPUT,
    PLAN,
    PRICE_LIST,
    SOC,
    site,
)


def said_of(entry, board="esp32", **settings):
    fleet = site(entry | {"board": board}, **settings).fleet
    return objection(fleet, fleet.nodes[BOARD])


def test_a_classic_chip_has_the_heap_that_its_agent_gives_itself():
    assert [heap_of("esp32", tls) for tls in ([True], [False])] == [80_000, 102_000]


@pytest.mark.parametrize(
    ("entry", "settings", "words"),
    [
        (GENERATOR | METER | OUTPUT, {"links": 16}, ["of its links", "TLS", "esp32-s3"]),
        (GENERATOR, {"brokers": 2}, ["has 53 kB", "TLS (44 kB)", "all brokers but the first"]),
        (GRID | METER | PRICE_LIST, {}, ["its input `buy`"]),
        (BATTERY | SOC | METER | OUTPUT, PLAN, ["the fleet's plan", "esp32-psram or linux"]),
    ],
    ids=["links", "brokers", "input", "plan"],
)
def test_the_objection_names_what_to_drop_and_which_board_to_use(entry, settings, words):
    said = said_of(entry, **settings)
    assert [word for word in words if word not in said] == [], said
    assert not said_of(entry, "esp32-psram", **settings)


def test_the_advice_works():
    entry = GENERATOR | METER | OUTPUT
    surplus = int(said_of(entry, links=16).partition(" of its links")[0].split()[-1])
    assert not said_of(entry, links=16 - surplus)
    assert said_of(entry, links=17 - surplus)
    assert not said_of(entry, links=16, tls=False)
    assert not said_of(entry, "esp32-s3", links=16)


@pytest.mark.parametrize("board", ["esp32-c2", "esp32-s2"])
def test_the_smallest_chips_have_no_room_for_tls(board):
    assert "has 40 kB" in said_of(GENERATOR, board, links=1)


def test_a_node_with_no_board_or_a_linux_one_has_no_limit():
    fleet = parse_fleet(
        json.dumps({"fleet": "f", "nodes": {"A": GENERATOR, "B": GENERATOR | {"ssh": "b"}}})
    )
    assert [objection(fleet, node) for node in fleet.nodes.values()] == ["", ""]


def test_check_warns_and_provision_refuses_without_force(tmp_path):
    nodes = {"A": GENERATOR | {"board": "esp32-c2"}, "B": GENERATOR}
    path = tmp_path / "boards.yaml"
    path.write_text(json.dumps({"fleet": "f", "brokers": ["mqtts://a.test"], "nodes": nodes}))
    checked = edhost("check", "-f", path)
    assert (checked.exit_code, checked.stdout.count("Warning: A does not fit")) == (0, 1)

    assert edhost("broker-config", "-f", path, "--out", tmp_path / "broker").exit_code == 0
    refused = edhost("provision", "-f", path, "--out", tmp_path / "out")
    assert refused.exit_code == 1
    assert "A: it needs" in refused.stderr
    assert "--force" in refused.stderr
    assert [file.name for file in (tmp_path / "out").glob("*.json")] == ["B.json"]
    assert edhost("provision", "-f", path, "--out", tmp_path / "out", "--force").exit_code == 0
    assert (tmp_path / "out/A.json").exists()
