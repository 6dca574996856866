"""The loader that `edhost flash` installs as main.py. Put your own start-up code in boot.py.

A slot holds an agent and its config. It gets its number only once it is complete, and the highest
is the one to run. One that came over the air is on trial, and gets one start: see `air/slots.py`.
Only the cable replaces this file, which counts on nothing in such a slot.
"""

import os
import sys


def run() -> None:
    home = os.getcwd().rstrip("/") + "/edhost"
    names = os.listdir(home) if "edhost" in os.listdir() else []
    numbers = sorted([int(x[5:]) for x in names if x[:5] == "slot-" and x[5:].isdigit()])
    if "trial.json" in names and len(numbers) > 1 and has_failed(home, numbers[-1]):
        numbers.pop()
    del globals()["has_failed"]  # for its heap
    if numbers:
        start("%s/slot-%d" % (home, numbers[-1]))
    else:
        print("edhost: no agent; run `edhost flash`")


def start(slot: str) -> None:
    if "config.json" not in os.listdir(slot):
        print("edhost: no config yet; run `edhost provision`")
        return
    sys.path.insert(0, slot)
    from edagent.ports.micropython import boot

    boot.start(slot + "/config.json")


def has_failed(home: str, number: int) -> bool:
    """If the slot's trial is still to come, this runs it, and does not return."""
    import json
    import time

    import machine

    slot, path = "%s/slot-%d" % (home, number), home + "/trial.json"
    try:
        with open(path) as file:
            trial = json.load(file)
    except ValueError:
        return False
    if trial["slot"] != number:
        return False

    def blame(cause: str) -> bool:
        trial["cause"] = cause[:160]
        try:
            with open(path + ".new", "w") as file:
                json.dump(trial, file)
            os.rename(path + ".new", path)
        except OSError:
            return False
        return True

    def limit() -> None:
        """For an agent that feeds the watchdog, and yet never ends its own trial."""
        for _ in range(trial["wait_s"] + 30):
            time.sleep(1)
            if "trial.json" not in os.listdir(home):
                return
        blame("it did not end its trial")
        machine.reset()

    # A trial whose start cannot be recorded might never end, so it does not start.
    if not trial["cause"] and blame("it was reset or lost power on trial"):
        try:
            if hasattr(machine, "WDT"):
                import _thread

                machine.WDT(timeout=20_000)
                _thread.start_new_thread(limit, ())
            start(slot)
            blame("its agent ended")
        except Exception as error:
            blame("its agent did not load: %s: %s" % (type(error).__name__, error))
        (machine.reset if hasattr(machine, "reset") else machine.soft_reset)()

    hung = hasattr(machine, "WDT_RESET") and machine.reset_cause() == machine.WDT_RESET
    if hung:
        blame("its agent hung")
    try:
        os.rename(slot, home + "/next")  # most of it may serve the next attempt
    except OSError:
        return True
    if hung:
        machine.reset()  # or the agent before would count that as a failure of its own
    return True


if __name__ == "__main__":
    run()
