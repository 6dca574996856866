"""Installing on MicroPython: what reaches the board, and what an interruption leaves there."""

import json
import time

import pytest

from edhost._boards import esp32, mpy
from edhost._boards.agent import agent_sources, micropython_agent
from tests.rigs.processes import wait_until
from tests.rigs.workbench import slot_files

BOOT = "edagent/ports/micropython/boot"


def what_runs(board):
    """Cycles the power, and returns what the stub agent or the loader prints."""
    board.unplug()
    board.console = b""
    board.plug_in()
    wait_until(lambda: b">>>" in board.console, "the REPL")
    return board.console.decode().splitlines()[0]


def test_the_agent_goes_as_bytecode_and_only_changed_files_are_sent(bench, board):
    assert "4 of 4 files sent; it needs `edhost provision`" in bench.run("flash").stdout
    assert slot_files(board)[f"{BOOT}.mpy"].startswith(b"M\x06")
    assert what_runs(board) == "edhost: no config yet; run `edhost provision`"
    bench.run("provision")

    written = board.journal.stat().st_size
    assert bench.run("flash").stdout == "G1: agent 0.2.0 is up to date\n"
    assert bench.run("provision").stdout.startswith("G1: unchanged")
    assert board.journal.stat().st_size == written

    bench.use_stub_agent("two")
    board.received = b""
    assert bench.run("flash").stdout == "G1: agent 0.2.0 installed, 2 of 4 files sent\n"
    assert board.received.count(b"call('create'") == 2
    assert what_runs(board) == "agent two+two fallback 0"


@pytest.mark.parametrize("version", [5, None])
def test_the_agent_goes_as_source_where_mpy_cross_does_not_suit(bench, board, monkeypatch, version):
    bench.set_up()
    monkeypatch.setattr(mpy, "bytecode_version", lambda: version)
    assert "the agent goes as source" in bench.run("flash").stderr
    assert [path for path in slot_files(board) if path.startswith(BOOT)] == [f"{BOOT}.py"]
    assert what_runs(board) == "agent one+one fallback 0"


def test_bytecode_leaves_out_what_only_a_type_checker_reads():
    sources = agent_sources(linux=False)
    assert any(b"TYPE_CHECKING" in source for source in sources.values())
    for path, bytecode in micropython_agent(mpy.bytecode_version()).items():
        assert b"TYPE_CHECKING" not in bytecode, path


def test_power_lost_at_any_write_leaves_the_old_or_the_new(bench, board):
    bench.set_up()
    since = board.journal.stat().st_size
    bench.use_stub_agent("two")
    bench.write_fleet(G1={"port": board.port, "fallback": 0.000007})
    bench.set_up()
    board.unplug()

    cuts = board.power_cuts(since)
    assert len(cuts) > 20
    printed = [text for _, _, text in cuts]
    stages = ["agent one+one fallback 0", "agent two+two fallback 0", "agent two+two fallback 7"]
    assert list(dict.fromkeys(printed)) == stages
    assert printed == sorted(printed, key=stages.index)

    # From amid each upload and each clearing up, the same commands finish the job.
    journal, finished = board.journal.read_bytes(), slot_files(board)
    for position, _, _ in cuts[3 :: len(cuts) // 4]:
        board.unplug()
        board.journal.write_bytes(journal[:position])
        board.plug_in()
        bench.set_up()
        assert slot_files(board) == finished


@pytest.mark.parametrize(
    "moment",
    [b"class Installer", b"call('append'", b"call('rename'", b"'edhost/main.new', 'main.py'"],
)
def test_a_first_flash_is_finished_after_a_pulled_cable(bench, board, moment):
    board.pull_cable_at = moment
    assert "lost contact with the board" in bench.run("flash", status=1).stderr
    assert "/main.py" not in board.files()
    board.plug_in()
    bench.set_up()
    assert what_runs(board) == "agent one+one fallback 0"


def test_an_interrupted_upload_resumes(bench, board):
    board.pull_cable_at = b"call('create', ['edhost/next/node.json"
    bench.run("flash", status=1)
    board.plug_in()
    board.received = b""
    bench.run("flash")
    assert b"call('create', ['edhost/next/node.json" in board.received
    assert b"call('create', ['edhost/next/edagent" not in board.received


def test_a_byte_spoilt_on_the_line_is_caught_before_the_switch(bench, board, monkeypatch):
    bench.set_up()
    bench.write_fleet(G1={"port": board.port, "fallback": 1})
    with monkeypatch.context() as patch:
        # The start of every config, in base64.
        patch.setattr(board, "on_receive", lambda data: data.replace(b"eyJ2", b"eyJ3"))
        assert "read back differs" in bench.run("provision", status=1).stderr
    assert what_runs(board) == "agent one+one fallback 0"
    bench.run("provision")
    assert what_runs(board) == "agent one+one fallback 1000000"


def test_a_full_disk_keeps_the_old_agent_and_gets_its_room_back(bench):
    board = bench.serial_board(disk_kb=128)
    bench.write_fleet(G1={"port": board.port})
    bench.set_up()
    before = board.files()
    bench.use_stub_agent("x" * 40_000)
    assert "the board's disk is full" in bench.run("flash", status=1).stderr
    assert board.files() == before


def test_the_users_own_files_are_kept(bench, board):
    own = {"/boot.py": b"mine = 1\n", "/main.py": b"import time\nwhile True: time.sleep(0.01)\n"}
    board.write_files(own)
    warning = bench.run("flash").stderr
    files = board.files()
    (backup,) = (path for path in files if path.endswith(".bak"))
    assert f"main.py no longer runs; it is kept as {backup[1:]}" in warning
    assert (files["/boot.py"], files[backup]) == (own["/boot.py"], own["/main.py"])


def test_a_program_that_changed_directory_does_not_move_the_agent(bench, board):
    board.write_files({"/main.py": b"import os; os.mkdir('logs'); os.chdir('logs')"})
    bench.set_up()
    assert what_runs(board) == "agent one+one fallback 0"


def test_an_older_loader_is_replaced_and_stray_files_are_ignored(bench, board):
    bench.set_up()
    loader = board.files()["/main.py"]
    board.write_files({"/main.py": loader + b"# older\n", "/edhost/slot-9.txt": b""})
    assert what_runs(board) == "agent one+one fallback 0"
    bench.run("flash")
    assert {p: data for p, data in board.files().items() if "main" in p} == {"/main.py": loader}


def test_the_loader_says_so_if_the_agent_was_deleted(board):
    board.write_files({"/main.py": esp32.loader_source()})
    assert what_runs(board) == "edhost: no agent; run `edhost flash`"


def test_the_board_is_told_the_date(bench, board):
    started = time.gmtime()[:6]
    bench.run("flash")
    (date,) = (event[1] for event in board.events if event[0] == "clock")
    assert started <= (*date[:3], *date[4:7]) <= time.gmtime()[:6]


def test_an_old_micropython_is_refused_by_name(bench, board, monkeypatch):
    monkeypatch.setattr(esp32, "OLDEST_MICROPYTHON", (9, 0, 0))
    error = bench.run("flash", status=1).stderr
    assert "needs 9.0.0 or later: run `edhost flash --image FILE`" in error
    assert board.files() == {}


def test_a_driver_is_installed_by_flash_and_outlives_the_config_that_names_it(bench, board):
    bench.write("relay.py", "def set_power(watts): pass\n")
    bench.write_fleet(G1={"port": board.port, "output": {"python": "relay.py"}})
    bench.set_up()
    assert slot_files(board)["eddriver.py"] == b"def set_power(watts): pass\n"

    bench.write("relay.py", "def set_power(watts): print(watts)\n")
    assert "out of date: run `edhost flash G1` first" in bench.run("provision", status=1).stderr

    bench.write_fleet(G1={"port": board.port})
    bench.run("flash")
    assert "eddriver.py" in slot_files(board)
    bench.run("provision")
    files = slot_files(board)
    assert "eddriver.py" not in files
    assert "devices" not in json.loads(files["config.json"])


def test_sunspec_is_refused_on_a_board_that_only_the_port_makes_an_esp32(bench, board):
    bench.write_fleet(G1={"output": {"sunspec": "127.0.0.1", "mode": "limit"}})
    assert "a Linux board" in bench.run("flash", "G1", "--port", board.port, status=1).stderr
