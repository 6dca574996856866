"""The watchdog, failed boots and safe mode, on real MicroPython."""

import json
import signal

import pytest

from tests.rigs.board import WATCHDOG, lone_config
from tests.rigs.mosquitto import Mosquitto, Observer

RESTART = [["sleep", 1000], ["reset"]]
SAFE_MODE = [["watchdog", 620_000], ["sleep", 600_000], ["reset"]]
FALLBACK_W = 2000

DRIVER = """\
from events import record

def set_power(watts):
    record("power", watts)
"""


def boot_record(board):
    path = board.flash / "edhost-boot.json"
    return json.loads(path.read_text()) if path.exists() else None


def boot_with_output(board, output, *brokers):
    """Alone, the node dispatches itself to 0 W, which is not its fallback."""
    config = lone_config(*brokers, fallback=FALLBACK_W * 1000)
    devices = {"shape": config["curve"], "values": {}, "inputs": {}, "output": output}
    board.boot(config | {"devices": devices})


def boot_with_driver(board, driver=DRIVER):
    (board.flash / "eddriver.py").write_text(driver)
    boot_with_output(board, {"driver": "eddriver"})
    board.run()
    board.run()
    assert board.seen("power")[-1] == [0]


def test_the_watchdog_is_armed_first_and_a_power_cut_is_no_failure(board):
    for _ in range(4):
        board.boot(lone_config())
        board.run()
    assert board.events[0] == ["watchdog", 20_000]
    assert boot_record(board) is None


def test_the_third_failure_brings_safe_mode_with_the_output_at_fallback(board):
    for failures, ending in enumerate([RESTART, RESTART, SAFE_MODE], 1):
        boot_with_driver(board)
        board.fail("MemoryError('no room')")
        assert board.events[-len(ending) :] == ending
        assert board.seen("power")[-1] == [FALLBACK_W]
        assert boot_record(board) == {
            "version": 1,
            "failures": failures,
            "cause": "MemoryError: no room",
            "safe_mode": failures == 3,
        }


def test_watchdog_resets_bring_safe_mode_before_any_of_the_agent_is_loaded(board):
    for failures in (1, 2):
        board.boot(lone_config(), cause=WATCHDOG)
        board.run()
        assert boot_record(board)["failures"] == failures
    board.boot(cause=WATCHDOG)
    board.wait_for_end()
    assert board.events == SAFE_MODE
    assert boot_record(board)["cause"].startswith("watchdog")


def test_a_hopeless_board_tries_once_after_each_rest_and_stops_writing(board):
    (board.flash / "config.json").write_text('{"version": 99}')
    written_ns = []
    for _ in range(4):
        board.boot()
        board.wait_for_end()
        written_ns.append((board.flash / "edhost-boot.json").stat().st_mtime_ns)
    assert board.events == [["watchdog", 20_000], *SAFE_MODE]
    assert written_ns[1] != written_ns[2] == written_ns[3]
    assert "/config.json: version 99" in boot_record(board)["cause"]


def test_a_healthy_run_ends_safe_mode(board, tmp_path):
    record = {"version": 1, "failures": 3, "cause": "gremlins", "safe_mode": True}
    (board.flash / "edhost-boot.json").write_text(json.dumps(record))
    with Mosquitto(tmp_path) as broker, Observer(broker) as observer:
        board.boot(lone_config(broker.config()))
        observer.wait_for_state("G1", lambda state: state["problems"] == {"restarted": "gremlins"})
        assert boot_record(board) == record
        board.run("time.skip(300_000)")
        observer.wait_for_state("G1", lambda state: state["problems"] == {})
    assert boot_record(board) == record | {"failures": 0, "safe_mode": False}


def test_a_cause_names_the_place_and_quotes_no_value(board):
    board.boot(lone_config())
    board.fail("KeyError('hunter2')")
    assert boot_record(board)["cause"] == 'KeyError in "<string>", line 1, in <module>'
    assert "hunter2" not in board.output


def test_a_module_that_does_not_load_is_a_failure(board):
    board.boot(lone_config(), "import sys; sys.modules['edagent.node'] = sys")
    board.wait_for_end()
    assert boot_record(board)["cause"] == "ImportError: can't import name Node"


@pytest.mark.parametrize(
    "text", ["", '{"version": 1, "fail', "[]", '{"version": 2, "failures": 9}']
)
def test_a_damaged_record_counts_as_none(board, text):
    (board.flash / "edhost-boot.json").write_text(text)
    board.boot(lone_config())
    board.fail("SystemExit")
    assert boot_record(board)["failures"] == 1


def test_a_board_that_cannot_record_a_failure_rests_at_once(board):
    (board.flash / "edhost-boot.json").mkdir()
    board.boot(lone_config())
    board.fail("ValueError")
    assert board.events[-3:] == SAFE_MODE


def test_a_board_with_no_hard_reset_restarts_with_a_soft_one(board):
    setup = "import machine; machine.soft_reset = machine.reset; del machine.reset, machine.WDT"
    board.boot(setup=setup)
    board.wait_for_end()
    assert board.events == RESTART


def test_ctrl_c_reaches_the_repl_with_the_output_at_fallback(board):
    boot_with_driver(board)
    board.process.send_signal(signal.SIGINT)
    board.wait_for_end()
    assert board.events[-3:] == [["power", FALLBACK_W], ["watchdog", 600_000], ["repl"]]
    assert boot_record(board) is None


def test_a_second_ctrl_c_does_not_cut_the_fallback_short(board):
    boot_with_driver(board, DRIVER.replace("    record", "    interrupt()\n    record") + INTERRUPT)
    board.run("import eddriver; eddriver.pending.append(KeyboardInterrupt)")
    board.fail("KeyboardInterrupt")
    assert board.events[-3:] == [["power", FALLBACK_W], ["watchdog", 600_000], ["repl"]]


INTERRUPT = """
pending = []

def interrupt():
    if pending:
        raise pending.pop()
"""


def test_ctrl_c_reaches_the_repl_from_safe_mode(board):
    (board.flash / "edhost-boot.json").mkdir()
    setup = "def interrupt(_):\n raise KeyboardInterrupt\ntime.sleep_ms = interrupt"
    board.boot(lone_config(), setup, cause=WATCHDOG)
    board.wait_for_end()
    assert board.events == [SAFE_MODE[0], ["watchdog", 600_000], ["repl"]]


def test_an_output_topic_hears_the_fallback_before_the_board_leaves(board, tmp_path):
    output = {"topic": "genset/set", "payload": "{setpoint}", "scale": 10**12, "decimals": 0}
    with Mosquitto(tmp_path) as broker, Observer(broker, ["#"]) as observer:

        def commands():
            return [each.payload for each in observer.messages if each.topic == "genset/set"]

        boot_with_output(board, output, broker.config())
        observer.wait(lambda: commands()[-1:] == [b"0"], "the dispatched setpoint")
        board.fail("KeyboardInterrupt")
        observer.wait_for_status("G1", "offline")
        assert commands()[-1] == b"%d" % FALLBACK_W
