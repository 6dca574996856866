"""Each way in which a serial port fails has its own message."""

import os
import subprocess
import time

import pytest
import serial

from edhost._boards import repl
from edhost._errors import EdhostError
from tests.rigs.processes import wait_until
from tests.rigs.workbench import EDHOST, slot_files


def test_a_busy_port(bench, board):
    with serial.Serial(board.port, exclusive=True):
        error = bench.run("flash", status=1).stderr
    assert f"error: G1: {board.port} is busy: close the program" in error
    assert board.received == b""


def test_a_port_that_is_busy_for_a_moment_is_waited_for(bench, board, monkeypatch):
    holder, diagnose = serial.Serial(board.port, exclusive=True), repl._raise_unless_busy
    monkeypatch.setattr(repl, "_raise_unless_busy", lambda port: (diagnose(port), holder.close()))
    assert "installed" in bench.run("flash").stdout
    assert not holder.is_open


def test_no_permission(board):
    os.chmod(board.port, 0)
    # Root may open anything, until it gives that power up.
    as_a_user = [] if os.geteuid() else ["setpriv", "--bounding-set=-all", "--inh-caps=-all"]
    result = subprocess.run([*as_a_user, EDHOST, "flash"], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (1, "G1: failed\n")
    assert f"no permission to open {board.port}: join the group" in result.stderr


@pytest.mark.parametrize(
    ("port", "message"),
    [
        ("absent", "there is no port absent"),
        ("boards.yaml", "cannot open boards.yaml as a serial port"),
        (".", "cannot open . as a serial port"),
        ("spy://absent", "spy://absent is not a serial port"),
    ],
)
def test_what_is_not_a_port(bench, monkeypatch, port, message):
    monkeypatch.setattr(repl, "ABSENT_TIMEOUT_S", 0.1)
    bench.write_fleet(G1={"board": "esp32"})
    assert message in bench.run("flash", "--port", port, status=1).stderr


def test_a_line_that_dies_in_mid_command_while_the_board_keeps_its_power(bench, board, monkeypatch):
    connection = repl.Repl(board.port)

    def die_at_the_name(data):
        """However the bytes are grouped, none from the command's name on gets through."""
        before, name, _ = board.received.partition(b"describe")
        return data[: max(0, len(before) - len(board.received) + len(data))] if name else data

    board.on_receive = die_at_the_name
    connection._transport.serial.timeout = 1
    with monkeypatch.context() as patch:
        patch.setattr(repl, "ANSWER_TIMEOUT_S", 1)
        with pytest.raises(EdhostError, match="lost contact with the board"):
            connection.call("describe")
    connection.close()
    board.on_receive = lambda data: data
    assert board.count("boot") == 1
    assert "installed" in bench.run("flash").stdout


def test_a_board_that_resets_when_its_port_opens_is_waited_for(bench, board):
    attempts = []

    def deaf_at_first(data):
        attempts.extend(byte for byte in data if byte == 1)  # Ctrl-A ends each attempt
        return data if len(attempts) > 2 else b""

    board.on_receive = deaf_at_first
    assert "installed" in bench.run("flash").stdout


def test_the_watchdog_is_fed_through_an_upload_that_outlasts_it(bench, board):
    board.write_files({"/boot.py": b"import machine; machine.WDT(timeout=20_000)"})
    period_s = 3
    board.watchdog_speed = repl.WATCHDOG_MS / 1000 / period_s

    def slow_line(data):
        time.sleep(0.14 * data.count(b"installer.call("))
        return data

    board.on_receive = slow_line
    started = time.monotonic()
    bench.run("flash")
    assert time.monotonic() - started > period_s
    assert board.count("bite") == 0


def test_a_board_that_its_host_abandons_restarts_itself(board):
    connection = repl.Repl(board.port)
    board.watchdog_speed = 20
    connection.call("describe")
    wait_until(lambda: board.count("bite"), "the watchdog")
    connection._transport.serial.close()


def test_a_board_with_no_file_system(bench):
    bench.write_fleet(G1={"port": bench.serial_board(disk_kb=0).port})
    assert "has no file system" in bench.run("flash", status=1).stderr


@pytest.mark.parametrize("chatter", [b"tick\r\n", b"temperature > 20, True\r\n"])
def test_a_timer_that_prints_disturbs_nothing(bench, board, chatter):
    board.chatter = chatter
    bench.set_up()
    assert "config.json" in slot_files(board)


def test_a_port_that_vanishes_at_every_reset_is_waited_for(bench, board):
    board.usb_gap_s = 1.5
    bench.set_up()
    assert "config.json" in slot_files(board)
