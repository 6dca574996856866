"""Inputs and outputs on Modbus TCP, which blocks, and so runs in the background.

The thread acts only when the agent's loop asks it to: if that loop hangs, the writes stop and the
device's own time-out runs out.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from fractions import Fraction
from typing import Any, ClassVar
from weakref import WeakValueDictionary

from edagent.core.curve import POWER_TICKS, Curve
from edagent.drivers.inputs import Input
from edagent.drivers.linux.modbus import Client, DeviceError
from edagent.drivers.outputs import Output, rounded
from edagent.drivers.python import describe

_READ_EVERY_MS = 1000
_STOP_WAIT_S = 5
_DAY_S = 86400
_STORES_A_DAY = 12  # twenty years of that stay under the 100,000 writes that flash is good for

# A power to command. Only the device knows its step: given that, this says how many.
Steps = Callable[[Fraction], int]


class Line:
    """All that a process has to say to one address, in turn, over one connection.

    Many devices serve one connection at a time. A line that several nodes use keeps it open. One
    that a single node uses hangs up after each job, since the others may be on other boards.
    """

    _lines: ClassVar[WeakValueDictionary[tuple[str, int], Line]] = WeakValueDictionary()

    def __init__(self, host: str, port: int) -> None:
        self.client = Client(host, port)
        self._nodes: set[str] = set()
        self._jobs: dict[object, Callable[[], None]] = {}
        self._lock = threading.Lock()
        self._working = False

    @classmethod
    def to(cls, address: dict[str, Any], node_id: str) -> Line:
        key = address["host"], address["port"]
        line = cls._lines.setdefault(key, cls(*key))
        line._nodes.add(node_id)
        return line

    def submit(self, owner: object, job: Callable[[], None]) -> None:
        """A newer job takes the place of its owner's waiting one."""
        with self._lock:
            self._jobs[owner] = job
            if not self._working:
                self._working = True
                threading.Thread(target=self._work, name="modbus", daemon=True).start()

    def _work(self) -> None:
        while True:
            with self._lock:
                if not self._jobs:
                    if len(self._nodes) < 2:
                        self.client.close()
                    self._working = False
                    return
                job = self._jobs.pop(next(iter(self._jobs)))
            job()


class PolledInput(Input):
    """Calls `read` about once a second for a number, which `scale` and `offset` then apply to."""

    def __init__(self, config: dict[str, Any], line: Line, read: Callable[[], Fraction]) -> None:
        super().__init__(config)
        self._line, self._read = line, read
        self._answers: list[tuple[int | str, int]] = []  # from the thread: a value or a problem
        self._ask_ms: int | None = None

    def poll(self, now_ms: int) -> None:
        while self._answers:
            answer, asked_ms = self._answers.pop(0)
            if isinstance(answer, str):
                self.refuse(answer)
            else:
                # Dated from the question, so that a slow answer is not taken for a fresh one.
                self.accept(answer, asked_ms)
        if self._ask_ms is None or now_ms >= self._ask_ms:
            self._ask_ms = now_ms + min(_READ_EVERY_MS, self.config["max_age_ms"] // 3)
            self._line.submit(self, lambda: self._answers.append((self._answer(), now_ms)))
        super().poll(now_ms)

    def _answer(self) -> int | str:
        try:
            value: int = round(self._read() * self.config["scale"]) + self.config.get("offset", 0)
        except Exception as error:
            return _words(error)
        return value


class QueuedOutput(Output):
    """Calls `send` with each power and its limits."""

    def __init__(self, line: Line, send: Callable[[int, Curve], None]) -> None:
        self._line, self._send = line, send

    def write(self, power: int, limits: Curve) -> None:
        self._submit(power, limits)

    def stop(self, power: int, limits: Curve) -> None:
        self._submit(power, limits).wait(_STOP_WAIT_S)

    def _submit(self, power: int, limits: Curve) -> threading.Event:
        done = threading.Event()

        def job() -> None:
            try:
                self._send(power, limits)
                self.problem = ""
            except Exception as error:
                self.problem = _words(error)
            done.set()

        self._line.submit(self, job)
        return done


class Wear:
    """Rations writes to settings that a device may keep in flash."""

    def __init__(self) -> None:
        self._times_s: dict[object, list[float]] = {}

    def write(self, setting: object, write: Callable[[], None]) -> bool:
        """False, with nothing written, if the setting has had its share for the day."""
        now_s = time.monotonic()
        times_s = [at_s for at_s in self._times_s.get(setting, ()) if now_s - at_s < _DAY_S]
        if len(times_s) >= _STORES_A_DAY:
            return False
        write()
        self._times_s[setting] = [*times_s, now_s]
        return True

    def has_written(self, setting: object) -> bool:
        return setting in self._times_s


def in_steps(power: int, limits: Curve, scale: int = 1) -> Steps:
    """For a step that is measured in `1 / scale` of the fleet's unit."""
    return lambda step: rounded(
        power, limits, scale * step.denominator, POWER_TICKS * step.numerator
    )


def _words(error: Exception) -> str:
    """Any error becomes a problem: one that ended the thread would stop the whole line unseen."""
    return str(error) if isinstance(error, DeviceError) else describe(error)
