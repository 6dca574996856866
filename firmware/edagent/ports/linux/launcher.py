"""Starts what was installed, or the latest update on top of it, and undoes an update that fails.

    STATE/memory.json
    STATE/over-ID/      the updates, as `air/slots.py` lays them out

An update never changes what was installed, and ID stands for that. So a new installation, or a
new config file, takes the place of all updates.

What was installed runs in this process. An update runs as a child, so that however broken it is,
this process can go back. Every later agent must therefore keep to the way that a child is called:
its arguments, CHILD in its environment, and RESTART as an exit status.
"""

from __future__ import annotations

import hashlib
import os
import re
import selectors
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from edagent.air.records import blame, trial_of
from edagent.config import ConfigError
from edagent.ports.linux.loop import Loop, now_ms

if TYPE_CHECKING:
    from edagent.air.door import Places

    Run = Callable[[str, Places], int]

CHILD = "EDAGENT_CHILD"
RESTART = 75
MEMORY = "memory.json"

# It reports the place of a crash, but not its text, which might quote a secret.
_CHILD_PROGRAM = """\
import os, runpy, sys, traceback
report = int(sys.argv.pop())
sys.path[:] = os.environ["EDAGENT_CHILD"].split(os.pathsep)
try:
    runpy.run_module("edagent.ports.linux", run_name="__main__")
except Exception as error:
    place = traceback.extract_tb(error.__traceback__)[-1]
    if isinstance(error, SyntaxError):
        place = error
    name = os.path.basename(place.filename)
    os.write(report, f"{type(error).__name__} in {name}, line {place.lineno}".encode())
    raise
"""
_SLOT = re.compile("slot-([0-9]+)")
_GRACE_S = 5  # for a child to end its own trial, and again to stop
_LOOK_MS = 500

_parent_pipe: int | None = None


def launch(config: str, state: Path | None, run: Run, log: Callable[[str], None]) -> int:
    status = RESTART
    while status == RESTART:
        installed, state, home = _locate(Path(config), state)
        for outdated in set(state.glob("over-*")) - {home} if os.path.exists(config) else ():
            log(f"{config} is new, and takes the place of the updates before it")
            shutil.rmtree(outdated, ignore_errors=True)
        slot = choose_slot(home)
        if slot:
            status = _supervise(slot, state)
        else:
            status = run(config, (str(state / MEMORY), str(home), str(installed)))
    return status


def be_child(config: str, state: Path, run: Run) -> int:
    global _parent_pipe
    del os.environ[CHILD]
    _parent_pipe = sys.stdin.fileno()
    slot = Path(config).parent
    try:
        return run(config, (str(state / MEMORY), str(slot.parent), str(slot)))
    except ConfigError as error:
        blame(str(slot), str(error).replace(f"{config}: ", "its config: "))
        raise


def stop_with_parent(loop: Loop) -> None:
    """The pipe closes however the parent ends, and that is also how it asks a child to stop."""

    if (pipe := _parent_pipe) is None:
        return

    def closed(_events: int) -> None:
        loop.interrupted = True
        loop.selector.unregister(pipe)

    loop.selector.register(pipe, selectors.EVENT_READ, closed)


def _locate(config: Path, state: Path | None) -> tuple[Path, Path, Path]:
    """What was installed, which is a whole slot or only a config; STATE; and the updates."""
    directory = config.resolve().parent
    if _SLOT.fullmatch(directory.name) and config.name == "config.json":
        installed, name, usual = directory, directory.name, directory.with_name("state")
    else:
        installed, name, usual = config.absolute(), "", config.parent / f"{config.stem}.state"
    identity = hashlib.sha256(name.encode())
    with suppress(OSError):  # `run` words that error
        identity.update(config.read_bytes())
    state = (state or usual).absolute()
    return installed, state, state / f"over-{identity.hexdigest()[:16]}"


def choose_slot(home: Path) -> Path | None:
    slots = sorted(home.glob("slot-*"), key=_number)
    if slots and (trial := trial_of(str(slots[-1]))):
        # A trial whose start cannot be recorded might never end, so it does not start.
        if not trial["cause"] and blame(str(slots[-1]), "it was stopped or lost power on trial"):
            return slots[-1]
        failed = slots.pop()
        with suppress(OSError):
            failed.rename(home / "next")  # most of it may serve the next attempt
    return slots[-1] if slots else None


def _supervise(slot: Path, state: Path) -> int:
    """Returns the child's exit status, or RESTART if it has failed its trial."""
    arguments = [str(slot / "config.json"), "--state", str(state)]
    trial = trial_of(str(slot))
    until_s = time.monotonic() + trial.get("wait_s", 0) + _GRACE_S
    reading, writing = os.pipe()
    os.set_blocking(reading, False)
    with open(reading, "rb") as report, closing(Loop()) as loop, loop.catching_signals():
        child = subprocess.Popen(
            [sys.executable, "-B", "-c", _CHILD_PROGRAM, *arguments, str(writing)],
            env=os.environ | {CHILD: os.pathsep.join([str(slot), *sys.path])},
            stdin=subprocess.PIPE,
            pass_fds=[writing],
        )
        os.close(writing)
        signal.signal(signal.SIGCHLD, lambda *_: None)  # which wakes the loop
        hung = False
        while child.poll() is None and not (loop.interrupted or hung):
            loop.step(now_ms() + _LOOK_MS if trial_of(str(slot)) else None)
            hung = time.monotonic() > until_s and bool(trial_of(str(slot)))
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        status = _end(child)
        crash = (report.read() or b"").decode(errors="replace")
    if loop.interrupted:
        return 0
    if status == RESTART or not (now := trial_of(str(slot))):
        return status if status >= 0 else 1
    if now == trial:  # it could not say why
        blame(str(slot), "it hung" if hung else crash or f"it ended with status {status}")
    return RESTART


def _end(child: subprocess.Popen[bytes]) -> int:
    assert child.stdin
    child.stdin.close()
    with suppress(subprocess.TimeoutExpired):
        child.wait(_GRACE_S)
    child.kill()
    return child.wait()


def _number(slot: Path) -> int:
    match = _SLOT.fullmatch(slot.name)
    return int(match[1]) if match else 0
