"""Boards of the ESP32 family: MicroPython, on a serial port.

    main.py            the loader, which runs the slot with the highest number
    edhost/slot-N/     the current slot
    edhost/next/       the slot that is being built; an interrupted upload resumes here

The switch renames `next` to a name that does not exist yet.
"""

import base64
import re
import time
from contextlib import closing, suppress

from edhost._boards import esptool, mpy
from edhost._boards.agent import loader_source, micropython_agent
from edhost._boards.board import Board, Guard, Say
from edhost._boards.repl import DiskFullError, FirmwareError, NoPromptError, Repl
from edhost._boards.slot import CONFIG, LABEL, Change, Files, Label, Slot, parse_object, sha256
from edhost._errors import EdhostError

OLDEST_MICROPYTHON = (1, 23, 0)

_HOME = "edhost"
_NEXT = "edhost/next"
_TRIAL = "edhost/trial.json"
_LOADER = "main.py"
_NEXT_LOADER = "edhost/main.new"
_LOADER_START = b'"""The loader that `edhost flash` installs'  # in every version
_SLOT_NAME = re.compile(r"slot-([0-9]+)")
_BOOT_LOG = "edhost-boot.json"
_CHUNK_BYTES = 1536
_PROGRESS_BYTES = 10_000  # about two seconds of a serial line
_REAPPEAR_TIMEOUT_S = 15


def microcontroller_files(bytecode: int, say: Say) -> Files:
    if bytecode != mpy.bytecode_version():
        say("mpy-cross does not suit this MicroPython, so the agent goes as source")
    return micropython_agent(bytecode)


class Esp32Board(Board):
    def __init__(self, place: str, say: Say, *, ask_boot_loader: bool = True) -> None:
        self._say = say
        try:
            self._repl = Repl(place)
        except NoPromptError:
            if not ask_boot_loader:
                raise
            chip, _ = esptool.detect(place)
            raise EdhostError(
                f"the {chip.name} on {place} has no MicroPython: fetch the .bin from "
                f"{chip.download_page} and run `edhost flash --image FILE`"
            ) from None
        try:
            self._survey()
        except BaseException:
            self.close()
            raise

    @classmethod
    def write_image(cls, place: str, image: bytes, guard: Guard, say: Say) -> bool:
        label = None
        with suppress(FirmwareError), closing(cls(place, say, ask_boot_loader=False)) as board:
            label = board.slot.label
        with esptool.boot_loader(place) as (chip, hardware_id):
            guard(hardware_id, label)
            if (intended := esptool.chip_of_image(image)) != chip:
                raise EdhostError(
                    f"the image is for an {intended.name}, but the chip on {place} is an "
                    f"{chip.name}: fetch the .bin from {chip.download_page}"
                )
        say(f"writing MicroPython to the {chip.name} ({len(image) // 1000} kB at {chip.offset:#x})")
        esptool.write(place, chip, image)
        return True

    @classmethod
    def await_start(cls, place: str) -> None:
        """A chip with its own USB leaves the bus while it resets, so any failure may pass."""
        deadline = time.monotonic() + _REAPPEAR_TIMEOUT_S
        while time.monotonic() < deadline:
            try:
                Repl(place).close()
            except EdhostError:
                time.sleep(0.2)
            else:
                return
        raise EdhostError(
            f"the image is written and verified, but MicroPython does not answer on {place}: press "
            "reset, find the port with `edhost boards`, and run `edhost flash` without --image; if "
            "it stays silent, the file may be cut short"
        )

    def agent_files(self) -> Files:
        if self.release < OLDEST_MICROPYTHON:
            raise EdhostError(
                f"the board has MicroPython {dotted(self.release)}, and the agent needs "
                f"{dotted(OLDEST_MICROPYTHON)} or later: run `edhost flash --image FILE`"
            )
        return microcontroller_files(self._bytecode, self._say)

    def boot_problem(self) -> str:
        """Why the agent last failed, unless it has run well since."""
        log = parse_object(self._read(_BOOT_LOG))
        if not log.get("failures"):
            return ""
        state = "safe mode" if log.get("safe_mode") else "restarted after a failure"
        return f"{state}: {log.get('cause')}"

    def install(self, change: Change) -> None:
        # TLS cannot check a certificate without the date. First, so that files carry it too.
        now = time.gmtime()
        self._repl.call("set_clock", [*now[:3], now.tm_wday, *now[3:6], 0])
        self._remove_old_slots()
        self._repl.call("remove", _TRIAL)
        if change.hashes != self.slot.hashes:
            try:
                self._build_next(change)
            except DiskFullError:
                self._repl.call("remove", _NEXT)  # the agent needs room for its boot log
                raise
            self._repl.call("rename", _NEXT, _slot_path(self._number + 1))
            self._number += 1
            self._remove_old_slots()
        self._install_loader()
        for leftover in _NEXT, _BOOT_LOG:
            self._repl.call("remove", leftover)

    def close(self) -> None:
        self._repl.close()

    def _survey(self) -> None:
        description = self._repl.call("describe")
        self.hardware_id = description["hardware_id"]
        self.release = tuple(description["release"])
        self._bytecode = description["bytecode"]
        # An update that is on trial, or has just failed it, is not the slot to build upon.
        numbers, on_trial = sorted(self._slot_numbers()), parse_object(self._read(_TRIAL))
        if len(numbers) > 1 and numbers[-1] == on_trial.get("slot"):
            numbers.pop()
        self._number = max(numbers, default=0)
        path = _slot_path(self._number)
        label = Label.parse(self._read(f"{path}/{LABEL}"))
        self.slot = Slot(self._repl.call("hashes", path), label, self._read(f"{path}/{CONFIG}"))

    def _build_next(self, change: Change) -> None:
        present = self._repl.call("hashes", _NEXT)
        if not present.keys() <= change.hashes.keys():
            self._repl.call("remove", _NEXT)
            present = {}
        missing = [path for path, digest in change.hashes.items() if present.get(path) != digest]
        self._upload_with_progress({p: change.uploads[p] for p in missing if p in change.uploads})
        for path in missing:
            if path not in change.uploads:
                self._repl.call("copy", f"{_slot_path(self._number)}/{path}", f"{_NEXT}/{path}")
        self._say("reading back")
        _check_read_back(self._repl.call("hashes", _NEXT), change.hashes)

    def _upload_with_progress(self, files: Files) -> None:
        total, sent, shown = sum(map(len, files.values())), 0, -_PROGRESS_BYTES
        for path, data in files.items():
            if sent - shown >= _PROGRESS_BYTES:
                self._say(f"uploading {total / 1000:.1f} kB: {100 * sent // max(total, 1)} %")
                shown = sent
            self._upload(f"{_NEXT}/{path}", data)
            sent += len(data)

    def _install_loader(self) -> None:
        loader = loader_source()
        present = self._repl.call("hash", _LOADER)
        if present == sha256(loader):
            return
        if present is not None and self._read(_LOADER, len(_LOADER_START)) != _LOADER_START:
            # Named after its content, so that it can never replace an earlier copy.
            backup = f"{_LOADER}.{present[:8]}.bak"
            self._repl.call("copy", _LOADER, backup)
            _check_read_back(self._repl.call("hash", backup), present)
            self._say(f"the board's own main.py no longer runs; it is kept as {backup}")
        self._upload(_NEXT_LOADER, loader)
        _check_read_back(self._repl.call("hash", _NEXT_LOADER), sha256(loader))
        self._repl.call("rename", _NEXT_LOADER, _LOADER)

    def _remove_old_slots(self) -> None:
        for number in self._slot_numbers():
            if number != self._number:
                self._repl.call("remove", _slot_path(number))

    def _slot_numbers(self) -> list[int]:
        names = self._repl.call("names", _HOME)
        return [int(match[1]) for match in map(_SLOT_NAME.fullmatch, names) if match]

    def _upload(self, path: str, data: bytes) -> None:
        self._repl.call("create", path)
        for start in range(0, len(data), _CHUNK_BYTES):
            chunk = data[start : start + _CHUNK_BYTES]
            self._repl.call("append", path, base64.b64encode(chunk).decode())

    def _read(self, path: str, size: int = -1) -> bytes | None:
        encoded = self._repl.call("read", path, size)
        return None if encoded is None else base64.b64decode(encoded)


def dotted(release: tuple[int, ...]) -> str:
    return ".".join(map(str, release))


def _slot_path(number: int) -> str:
    return f"{_HOME}/slot-{number}"


def _check_read_back(found: object, expected: object) -> None:
    if found != expected:
        raise EdhostError(
            "what the board read back differs from what was sent: try another cable, and run "
            "the command again"
        )
