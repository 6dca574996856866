"""Which boards a command is for, several at once, and how a board is known."""

import json
import os
import signal
import threading
from types import SimpleNamespace

import pytest

from edhost._boards import attached
from edhost._boards.targets import for_each
from edhost._fleet.model import Node
from tests.rigs.workbench import slot_files


def test_boards_are_served_at_once_and_a_failure_stops_no_other(bench):
    boards = [bench.serial_board() for _ in range(3)]
    everyone = threading.Barrier(3)

    def meet(data):
        if b"describe" in data and b"call(" in data:
            everyone.wait(60)
        return data

    for board in boards:
        board.on_receive = meet
    boards[1].pull_cable_at = b"call('append'"
    nodes = {f"G{n}": {"port": board.port} for n, board in enumerate(boards, 1)}
    bench.write_fleet(G0={"port": "absent"}, **nodes, G4={}, G5={"board": "linux"})

    result = bench.run("flash", status=1)
    words = [line.split()[:2] for line in result.stdout.splitlines()]
    assert words == [
        ["G0:", "failed"],
        ["G1:", "agent"],
        ["G2:", "failed"],
        ["G3:", "agent"],
        ["G5:", "failed"],
    ]
    for line in "G3: uploading", "error: G0: there is no", "error: G2: lost", "give it `ssh:`":
        assert line in result.stderr


@pytest.fixture
def ctrl_c_raises():
    """A shell's background job inherits an ignored SIGINT, and Python leaves that so."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.usefixtures("ctrl_c_raises")
def test_ctrl_c_ends_each_job_at_its_next_step():
    steps = []

    def job(_node, say):
        os.kill(os.getpid(), signal.SIGINT)
        for step in range(6000):
            say("working")
            steps.append(step)
            threading.Event().wait(0.01)

    with pytest.raises(KeyboardInterrupt):
        for_each([Node("G1", None)], job, lambda _: None)
    assert len(steps) < 6000


def test_ports_that_renumber_do_not_get_the_wrong_node(bench):
    one, two = bench.serial_board(), bench.serial_board()
    bench.write_fleet(G1={"port": one.port}, G2={"port": two.port})
    bench.set_up()
    before = one.files(), two.files()
    bench.write_fleet(G1={"port": two.port}, G2={"port": one.port})
    for command in "flash", "provision":
        error = bench.run(command, status=1).stderr
        assert f"G1: board {two.hardware_id} is already G2 of fleet farm" in error
        assert f"G2: board {one.hardware_id} is already G1 of fleet farm" in error
    assert (one.files(), two.files()) == before
    assert "the fleet file has G2 on this port" in bench.run("boards").stdout

    bench.run("flash", "G1", "--force")
    assert "config.json" not in slot_files(two)
    bench.run("provision", "G2", "--force")
    assert json.loads(slot_files(one)["config.json"])["id"] == "G2"
    bench.set_up()


def test_a_board_is_known_without_its_files_and_by_another_host(bench, board):
    bench.run("flash")
    bench.write_fleet({"fleet": "other"}, G1={"port": board.port})
    inventory = bench.directory / "boards.hardware.json"
    moved = inventory.rename("moved")
    assert "is already G1 of fleet farm" in bench.run("flash", status=1).stderr

    moved.rename(inventory)
    wiped = bench.serial_board(hardware_id=board.hardware_id)
    bench.write_fleet(G2={"port": wiped.port})
    assert f"board {board.hardware_id} is already G1:" in bench.run("flash", status=1).stderr


def test_a_second_board_becomes_a_node_only_by_force(bench, board):
    bench.run("flash")
    spare = bench.serial_board()
    error = bench.run("flash", "--port", spare.port, status=1).stderr
    assert f"G1 is board {board.hardware_id}, but this is board {spare.hardware_id}" in error
    bench.run("flash", "--port", spare.port, "--force")
    assert "--force" in bench.run("flash", status=1).stderr


def test_two_nodes_on_one_port_are_refused_until_one_is_named(bench, board):
    bench.write_fleet(G1={"port": board.port}, G2={"port": os.path.realpath(board.port)})
    assert "G1 and G2 are all at" in bench.run("flash", status=1).stderr
    assert board.received == b""
    bench.run("flash", "G2")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["flash", "G11"], "has no node 'G11'"),
        (["flash", "--no-agent"], "nothing to do without --image"),
        (["flash", "--port", "absent"], "--port is for one node"),
        (["flash", "G1", "--port", ""], "--port needs a serial port"),
        (["provision", "G1", "G2", "--port", "absent"], "--port is for one node"),
        (["provision", "pi", "--port", "absent"], "has no use for --port"),
        (["provision", "--out", "out", "--wait"], "--out touches no board"),
        (["provision", "--out", "boards.yaml"], "is not a directory"),
        (["boards", "-f", "absent.yaml"], "no such file"),
    ],
)
def test_bad_usage_changes_nothing(bench, arguments, message):
    bench.write_fleet(G1={"board": "esp32"}, G2={"board": "esp32"}, pi={"board": "linux"})
    assert message in bench.run(*arguments, status=2).stderr
    assert os.listdir() == ["boards.yaml"]


def test_a_fleet_with_no_board(bench):
    bench.write_fleet(G1={})
    assert "no node has a board" in bench.run("flash", status=2).stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [("{", "is damaged"), ('{"nodes": {"G1": 1}}', "is damaged"), ('{"version": 2}', "newer")],
)
def test_a_bad_inventory(bench, text, message):
    bench.write_fleet(G1={"port": "absent"})
    bench.write("boards.hardware.json", text)
    assert message in bench.run("flash", status=2).stderr


def test_boards_lists_each_port_with_what_is_wrong_there(bench, monkeypatch):
    ready, failing, new, modem = (bench.serial_board() for _ in range(4))
    bench.write_fleet(G1={"port": ready.port}, G2={"port": failing.port})
    bench.set_up()
    record = {"version": 1, "failures": 3, "safe_mode": True, "cause": "Memory\x1b[2JError"}
    failing.write_files({"/edhost-boot.json": json.dumps(record).encode()})
    usb = [(new.port, 0x303A), (modem.port, 0x12D1), ("absent", 0x10C4)]
    ports = [SimpleNamespace(device=device, vid=vendor) for device, vendor in usb]
    monkeypatch.setattr(attached.list_ports, "comports", lambda: ports)

    lines = [line.split() for line in bench.run("boards").stdout.splitlines()]
    release = lines[1][2]
    assert [" ".join(words) for words in lines] == [
        "PORT HARDWARE ID MICROPYTHON AGENT NODE",
        f"{ready.port} {ready.hardware_id} {release} 0.2.0 G1",
        f"{failing.port} {failing.hardware_id} {release} 0.2.0 G2",
        r"safe mode: Memory\x1b[2JError",
        f"{new.port} {new.hardware_id} {release} - -",
        "no agent: run `edhost flash`",
        "absent - - - -",
        "there is no port absent: plug the board in, or see `edhost boards`",
    ]
    assert modem.received == b""

    os.remove("boards.yaml")
    assert "farm/G1" in bench.run("boards", "--port", ready.port).stdout


@pytest.mark.usefixtures("impatient")
def test_boards_with_nothing_or_a_bare_chip(bench):
    assert "no board found" in bench.run("boards").stderr
    port = bench.serial_board(blank=True).port
    assert "needs `edhost flash --image`" in bench.run("boards", "--port", port).stdout
