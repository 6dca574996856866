"""A board's life: run the node under a watchdog, restart it if it fails, rest if it keeps failing.

A failure is an exception or a watchdog reset; a power cut is not one. The record of failures is
written only when it changes, so neither a healthy board nor a hopeless one wears its flash.
The rest of the agent is imported late, so that a broken module is a failure like any other.

A MicroPython that is no ESP32's, such as the unix build, may have no watchdog, and leave the
network and the date to its operating system.
"""

import json
import os
import time

import machine

RECORD_PATH = os.getcwd().rstrip("/") + "/edhost-boot.json"
MEMORY_PATH = os.getcwd().rstrip("/") + "/edhost-memory.json"
WATCHDOG_MS = 20_000
FAILURE_LIMIT = 3
HEALTHY_MS = 300_000  # a run this long clears the count
RESTART_MS = 1_000
REST_MS = 600_000  # in safe mode, or abandoned at the REPL
MOST_EVENTS = 10

# Any other exception might quote a key or a password.
_QUOTABLE = ("ConfigError", "ImportError", "MemoryError")


def start(config_path: str) -> None:
    """Run for ever. Only Ctrl-C gets out, with the outputs at their fallback."""
    slot, cause = config_path[: config_path.rfind("/")], ""
    try:
        if hasattr(machine, "WDT_RESET") and machine.reset_cause() == machine.WDT_RESET:
            _count_failure("watchdog: the agent hung, or the board was left at the REPL", slot)
        try:
            _run(config_path, slot)
        except (Exception, SystemExit) as error:
            cause = _describe(error, slot)
        if cause:
            _count_failure(cause, slot)
        _restart_after(RESTART_MS)
    except KeyboardInterrupt:
        _arm_watchdog(REST_MS)  # it cannot be stopped, only put off
        raise


def _arm_watchdog(timeout_ms: int) -> "machine.WDT | None":
    return machine.WDT(timeout=timeout_ms) if hasattr(machine, "WDT") else None


def _run(config_path: str, slot: str) -> None:
    """Returns when another slot is to be started."""
    watchdog = _arm_watchdog(WATCHDOG_MS)
    from edagent.ports.micropython.board import Board
    from edagent.ports.micropython.heap import unload

    failures, cause = _read_record()
    from edagent.air.records import recall
    from edagent.config import FORMAT, load

    config = load(config_path)
    memory = recall(MEMORY_PATH, config)
    del load, recall
    unload("edagent.config")
    unload("edagent.air.records")
    board = Board(config, config_path, memory)
    runner = board.runner
    from edagent.air.door import Door  # only now, since it needs most of the agent

    door = Door(runner.node, (MEMORY_PATH, slot[: slot.rfind("/")], slot), FORMAT, MOST_EVENTS)
    door.poll(0)  # a hold comes before any output
    try:
        if failures:
            runner.node.notes["restarted"] = cause
        while not door.restart:
            if watchdog:
                watchdog.feed()
            board.turn()
            door.poll(runner.now_ms)
            if door.idle_ms and runner.now_ms >= door.idle_ms:
                door.idle_ms = 0
                unload("edagent.air.requests")
                unload("edagent.air.seal")
                unload("edagent.air.slots")
                unload("edagent.air.chores")
                unload("edagent.air.records")
            if failures and runner.now_ms >= HEALTHY_MS:
                failures = 0
                _write_record(failures, cause)
                del runner.node.notes["restarted"]
    finally:
        try:
            runner.stop()
        except KeyboardInterrupt:  # serial tools send Ctrl-C twice; the outputs still come first
            runner.stop()
            raise
        door.poll(runner.now_ms)


def _count_failure(cause: str, slot: str) -> None:
    """Returns only if the node deserves another try now, or the slot before is to have one."""
    print("edagent: failed:", cause)
    if _fails_trial(cause, slot):
        return
    failures = min(_read_record()[0] + 1, FAILURE_LIMIT)
    # A board that cannot count its failures would restart without end.
    if not _write_record(failures, cause) or failures == FAILURE_LIMIT:
        print("edagent: safe mode; Ctrl-C for the REPL")
        _restart_after(REST_MS)


def _fails_trial(cause: str, slot: str) -> bool:
    try:
        from edagent.air.records import blame

        return blame(slot, cause)
    except Exception:  # such as the very MemoryError that is being counted
        return False


def _restart_after(pause_ms: int) -> None:
    _arm_watchdog(pause_ms + WATCHDOG_MS)
    time.sleep_ms(pause_ms)
    if hasattr(machine, "reset"):
        machine.reset()
    machine.soft_reset()


def _describe(error: BaseException, slot: str) -> str:
    name = type(error).__name__
    if name in _QUOTABLE:
        return "%s: %s" % (name, error)
    try:
        from edagent.ports.micropython.trace import place_of

        return name + " in " + place_of(error, slot)
    except Exception:  # it may be that very module, or the heap, that has failed
        return name


def _read_record() -> "tuple[int, str]":
    try:
        with open(RECORD_PATH) as file:
            record = json.load(file)
        if record["version"] == 1:
            return int(record["failures"]), str(record["cause"])
    except (OSError, ValueError, KeyError, TypeError):
        pass  # absent or damaged, it must not keep the node from starting
    return 0, ""


def _write_record(failures: int, cause: str) -> bool:
    """Whether the record now says this."""
    if _read_record() != (failures, cause):
        safe_mode = failures == FAILURE_LIMIT
        record = {"version": 1, "failures": failures, "cause": cause, "safe_mode": safe_mode}
        try:
            with open(RECORD_PATH, "w") as file:
                json.dump(record, file)
        except OSError:
            return False
    return True
