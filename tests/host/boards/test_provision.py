"""What a config holds, what is shown of it, and what `provision` says of a node afterwards."""

import json
import os
import stat
from pathlib import Path

import pytest

from edagent import config as agent_config
from edhost._boards import flash
from tests.rigs.workbench import GENERATOR, slot_files

WIFI = "wifi: {ssid: 'Café 🐄', password: 'it''s \"secret\"'}\n"


def exported(node_id):
    return json.loads(Path("out", f"{node_id}.json").read_bytes())


def mode(path):
    return stat.S_IMODE(os.stat(path).st_mode)


def test_a_config_tells_of_other_nodes_only_its_neighbours_ids(bench):
    chain = {"links": [["west", "middle"], ["middle", "east"]]}
    bench.write_fleet(chain, west={}, middle={"beta": 7.654321, "board": "esp32"}, east={})
    bench.write("secrets.yaml", WIFI)
    bench.run("provision", "--out", "out")
    west, middle, east = map(exported, ["west", "middle", "east"])
    assert agent_config.load("out/west.json") == west
    assert west["links"] == [{"id": "middle", "keys": middle["links"][1]["keys"]}]
    assert "7654321" in json.dumps(middle)
    fleet_secrets = [line.split()[1] for line in Path("secrets.yaml").read_text().splitlines()[1:]]
    others = [east["links"][0]["keys"][0], middle["brokers"][0]["password"], *fleet_secrets]
    for text in "east", "7654321", "wifi", *others:
        assert text not in json.dumps(west)


def test_out_writes_private_files_and_only_those_that_changed(bench):
    bench.write_fleet(G1={}, G2={})
    result = bench.run("provision", "--out", "out")
    assert result.stdout == "G1: written to out/G1.json\nG2: written to out/G2.json\n"
    assert "made the fleet's key in secrets.yaml" in result.stderr
    assert [mode(path) for path in ("secrets.yaml", "out/G1.json", "out")] == [0o600, 0o600, 0o700]
    assert "secrets.yaml" in Path(".gitignore").read_text()
    assert "*.json" in Path("out/.gitignore").read_text()

    untouched = os.stat("out/G1.json").st_ino
    bench.write_fleet(G1={}, G2={"beta": 3})
    result = bench.run("provision", "--out", "out")
    assert (result.stdout, result.stderr) == ("G1: unchanged\nG2: written to out/G2.json\n", "")
    assert os.stat("out/G1.json").st_ino == untouched


def test_a_file_that_cannot_be_written_stops_no_other(bench):
    bench.write_fleet(G1={}, G2={})
    os.makedirs("out/G1.json")
    result = bench.run("provision", "--out", "out", status=1)
    assert "error: G1: out/G1.json: Is a directory" in result.stderr
    assert exported("G2")["id"] == "G2"


def test_a_first_dry_run_makes_nothing(bench):
    bench.write_fleet(G1={})
    result = bench.run("provision", "--out", "out", "--dry-run")
    assert result.stdout.startswith("G1: would be written\n  + version: 1\n")
    assert os.listdir() == ["boards.yaml"]


def test_a_dry_run_shows_the_change_with_secrets_masked(bench, board):
    assert "has no agent" in bench.run("provision", "--dry-run", status=1).stderr
    bench.write_fleet(G1={"port": board.port}, G2={})
    bench.set_up()
    before = board.files()
    old = json.loads(slot_files(board)["config.json"])
    assert bench.run("provision", "--dry-run").stdout == "G1: unchanged\n"

    bench.write_fleet(G1={"port": board.port, "fallback": 2}, G3={})
    login = "broker: {username: me, password: hunter2}\n"
    bench.write("secrets.yaml", Path("secrets.yaml").read_text() + WIFI + login)
    result = bench.run("provision", "--dry-run")
    assert {
        "G1: would change",
        "  ~ fallback: 0 -> 2000000",
        "  + links.G3.keys: ********",
        "  - links.G2.keys",
        '  + wifi.ssid: "Café 🐄"',
        "  + wifi.password: ********",
        "  ~ brokers.1.password: ******** -> ********",
    } <= set(result.stdout.splitlines())
    for secret in "hunter2", "secret", old["links"][0]["keys"][0][:16]:
        assert secret not in result.output
    assert board.files() == before


def test_without_wifi_the_network_is_left_to_boot_py(bench, board):
    bench.run("flash")
    assert "has no wifi, so each ESP32's own boot.py" in bench.run("provision").stderr
    assert "wifi" not in json.loads(slot_files(board)["config.json"])


def test_a_lost_key_is_not_replaced_in_silence(bench, board):
    bench.set_up()
    os.remove("secrets.yaml")
    assert "boards already have another key" in bench.run("provision", "--dry-run").stderr


def test_a_port_for_a_node_with_no_board_gets_advice(bench, board):
    bench.write_fleet(G1={})
    bench.run("flash", "G1", "--port", board.port)
    assert "give G1 `board: esp32`" in bench.run("provision", "G1", "--port", board.port).stderr


def test_boards_need_a_broker(bench):
    bench.write_fleet({"brokers": []}, G1={"port": "absent"})
    assert "boards need a broker" in bench.run("provision", status=2).stderr
    assert os.listdir() == ["boards.yaml"]


def test_a_broker_out_of_reach_fails_only_with_wait(bench, board):
    bench.run("flash")
    assert bench.run("provision").stdout.startswith("G1: provisioned, not known to be online: ")
    result = bench.run("provision", "--wait", status=1)
    assert result.stdout == "G1: unchanged, not known to be online\n"
    assert bench.brokers[0] in result.stderr


class TestPrivateNode:
    @pytest.fixture(autouse=True)
    def _files(self, bench):
        bench.write_fleet(G1={}, G2={"private": True})
        bench.write("mine.yaml", json.dumps({"nodes": {"G2": GENERATOR | {"beta": 7.654321}}}))

    def test_it_is_left_to_its_owner(self, bench):
        assert "G2: skipped: it is private" in bench.run("provision", "--out", "out").stderr
        assert not os.path.exists("out/G2.json")
        assert "--private" in bench.run("provision", "G2", "--out", "out", status=2).stderr

    def test_its_owners_file_gives_its_curve_to_it_alone(self, bench):
        arguments = "provision", "--out", "out", "--private", "mine.yaml"
        shown = bench.run(*arguments, "--dry-run").stdout
        assert "+ curve: ********" in shown
        assert "+ update_key: ********" in shown
        assert "7654321" not in shown
        bench.run(*arguments)
        assert exported("G2")["curve"][0] == [7_654_321_000, 0]
        assert "7654321" not in json.dumps(exported("G1"))

    def test_a_flash_by_someone_else_keeps_its_driver(self, bench):
        board = bench.serial_board()
        bench.write_fleet(G2={"private": True, "port": board.port})
        bench.write("relay.py", "def set_power(watts): pass\n")
        entry = GENERATOR | {"output": {"python": "relay.py"}}
        bench.write("mine.yaml", json.dumps({"nodes": {"G2": entry}}))
        bench.set_up("--private", "mine.yaml")
        bench.use_stub_agent("two")
        bench.run("flash")
        assert {"eddriver.py", "config.json"} <= slot_files(board).keys()


def test_a_config_that_a_released_agent_cannot_read_is_refused(bench, monkeypatch):
    board = bench.serial_board()
    bench.write_fleet(G1={"port": board.port})
    with monkeypatch.context() as patch:
        patch.setattr(flash, "FORMAT", 1)
        bench.set_up()
    before = slot_files(board)
    assert json.loads(before["node.json"]).keys() == {"version", "fleet", "id", "firmware"}
    bench.write_fleet(G1={"port": board.port, "min": 5, "switch": {}})
    assert "cannot read: run `edhost flash G1` first" in bench.run("provision", status=1).stderr
    assert slot_files(board) == before
    bench.set_up()
    assert json.loads(slot_files(board)["config.json"])["version"] == 2
