"""An ESP32 on a serial port: real MicroPython and real littlefs behind a pseudo-terminal.

    with SerialBoard(tmp_path / "one") as board:
        ...  # open board.port
        board.files()

A thread plays the hardware: the serial line, the watchdog, resets, and the ROM's boot loader.
What runs inside MicroPython is in serial_board_parts.
"""

import json
import os
import pty
import select
import signal
import subprocess
import sys
import termios
import threading
import time
import tty
from contextlib import suppress
from pathlib import Path

import pytest

from tests.rigs.rom_loader import ESP32, SYNC_FRAME_START, RomLoader

PARTS = Path(__file__).with_name("serial_board_parts")
CTRL_C = b"\x03"
# A session leader takes the first terminal that it opens as its own, and then gets its Ctrl-C.
TAKE_TERMINAL = ["sh", "-c", 'exec "$@" <>"$0" >&0 2>&0']


def micropython():
    path = Path(sys.executable).with_name("micropython")
    return [path, "-X", "heapsize=8M"] if path.exists() else pytest.skip("no MicroPython here")


class SerialBoard:
    """With `blank`, the board is silent until a bootable image has been written to `rom`.

    With a `disk_kb` of 0 it has no file system. `events` lists boots, watchdog bites, and what was
    asked of the clock, the Wi-Fi and a PWM pin. A `plain` board has only the unix build's own
    modules, and its disk is its working directory and not its root.

    With `usb_gap_s` the port is the chip's own USB, and is gone for that long after each reset.
    With `chatter`, a timer of the user's prints that before all that the board sends.
    """

    def __init__(
        self,
        directory,
        *,
        hardware_id="240ac4000001",
        disk_kb=1024,
        blank=False,
        plain=False,
        model=ESP32,
    ):
        directory.mkdir(parents=True, exist_ok=True)
        self.port = str(directory / "tty")
        self.hardware_id = hardware_id
        self.journal = directory / "flash"
        self.journal.touch()
        self.rom = RomLoader(bytes.fromhex(hardware_id), model)
        self.events = []
        self.received = b""
        self.console = b""
        self.on_receive = lambda data: data  # may spoil, drop or delay what the host sends
        self.watchdog_speed = 1
        self.usb_gap_s = 0
        self.chatter = b""
        self.pull_cable_at = None  # once `received` holds these bytes
        self._blank = blank
        self._plain = plain
        # On a C6, MicroPython gives the start of the 8-byte address that is made from the MAC.
        self._unique_id = (
            hardware_id if model == ESP32 else f"{hardware_id[:6]}fffe{hardware_id[6:8]}"
        )
        self._blocks = disk_kb // 4
        self._command = micropython()
        self._interpreter = self._thread = None

    def __enter__(self):
        self.plug_in()
        return self

    def __exit__(self, *_):
        self.unplug()

    def plug_in(self):
        self.unplug()
        self._open_port()
        self._powered = True
        self._boot()
        self._thread = threading.Thread(target=self._work)
        self._thread.start()

    def unplug(self):
        """The cable carries the power too."""
        self._powered = False
        if self._thread:
            self._thread.join()

    def count(self, name):
        return sum(event[0] == name for event in self.events)

    def files(self):
        """Every file on the disk, by path."""
        return {path: bytes.fromhex(data) for path, data in self._tool("dump").items()}

    def write_files(self, files):
        """Changes the disk, and reboots."""
        self.unplug()
        self._tool("write", {path: data.hex() for path, data in files.items()})
        self.plug_in()

    def power_cuts(self, since):
        """What the board would run had it lost power at any write after journal size `since`.

        Each entry is (journal size, names of all files, what /main.py printed), where one of the
        last two differs from the entry before.
        """
        return self._tool("power_cuts", since)

    def _tool(self, name, argument=None):
        request = json.dumps([name, str(self.journal), self._blocks, argument])
        command = [*self._command, PARTS / "tools.py"]
        result = subprocess.run(command, input=request, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        return json.loads(result.stdout)

    def _work(self):
        try:
            while self._powered:
                sources = [self._line, *([self._reports, self._uart] if self._interpreter else [])]
                ready = select.select(sources, [], [], 0.02)[0]
                if self._interpreter and self._uart in ready:
                    self._from_interpreter()
                elif self._interpreter and self._reports in ready:
                    self._from_machine()
                elif self._line in ready:
                    self._from_host(os.read(self._line, 4096))
                if self._bites_at and time.monotonic() > self._bites_at:
                    self.events.append(["bite"])
                    self._boot(after_watchdog=True)
        finally:
            self._halt()
            self._close_port()

    def _open_port(self):
        self._line, self._host_end = pty.openpty()
        tty.setraw(self._host_end)
        os.set_blocking(self._line, False)
        os.symlink(os.ttyname(self._host_end), self.port)

    def _close_port(self):
        os.unlink(self.port)
        os.close(self._line)
        os.close(self._host_end)

    def _reset(self):
        if self.usb_gap_s:
            self._halt()
            time.sleep(self.usb_gap_s / 5)  # the host's system takes a moment to notice
            self._close_port()
            time.sleep(self.usb_gap_s)
            self._open_port()
        self._boot()

    def _from_host(self, data):
        self.received += data
        if self.pull_cable_at and self.pull_cable_at in self.received:
            self._powered, self.pull_cable_at = False, None
            return
        data = self.on_receive(data)
        # A pseudo-terminal has no reset lines, so the first bytes of each tool stand for them.
        if data.startswith(SYNC_FRAME_START):
            self._halt()
        elif data.startswith(b"\r" + CTRL_C) and not (self._interpreter or self.rom.inside_frame):
            self._boot()
        if self._interpreter:
            os.write(self._uart, data)
        else:
            self._to_host(self.rom.receive(data))

    def _from_interpreter(self):
        data = os.read(self._uart, 4096)
        self.console += data
        # Python's timers run between the REPL's messages, never inside one.
        if data.startswith((b"R\x01", b"\x04", b">")) or data == b"\x01":
            data = self.chatter + data
        self._to_host(data)

    def _from_machine(self):
        lines = os.read(self._reports, 2**16).splitlines()
        if not lines:
            # Between a program and the REPL, Ctrl-C ends the unix build. A board would miss it.
            # So does a soft reset.
            assert self._interpreter.wait() in (-signal.SIGINT, 0), self.console[-500:]
            self._boot()
        for event in map(json.loads, lines):
            if event[0] == "reset":
                self._reset()
                return
            if event[0] == "watchdog":
                self._watchdog_s = event[1] / 1000
            if event[0] in ("watchdog", "feed"):
                self._bites_at = time.monotonic() + self._watchdog_s / self.watchdog_speed
            else:
                self.events.append(event)

    def _to_host(self, data):
        with suppress(BlockingIOError):  # a UART does not wait for a listener
            os.write(self._line, data)

    def _boot(self, after_watchdog=False):
        self._halt()
        if self._blank and not self.rom.bootable:
            return
        self._uart, self._terminal = pty.openpty()
        _pass_bytes_and_interrupts(self._terminal)
        self._reports, report_end = os.pipe()
        settings = {
            "events_fd": report_end,
            "hardware_id": self.hardware_id,
            "unique_id": self._unique_id,
            "plain": self._plain,
            "journal": str(self.journal),
            "blocks": self._blocks,
            "after_watchdog": after_watchdog,
        }
        self._interpreter = subprocess.Popen(
            [*TAKE_TERMINAL, os.ttyname(self._terminal), *self._command, "-i", "power_on.py"],
            cwd=PARTS,
            env=os.environ | {"BOARD": json.dumps(settings)},
            pass_fds=[report_end],
            start_new_session=True,
        )
        os.close(report_end)
        os.read(self._reports, 1)  # until it is up, a Ctrl-C would end the process
        self.events.append(["boot"])

    def _halt(self):
        self._bites_at = None
        if self._interpreter:
            self._interpreter.kill()
            self._interpreter.wait()
            self._interpreter = None
            for descriptor in (self._uart, self._terminal, self._reports):
                os.close(descriptor)


def _pass_bytes_and_interrupts(terminal):
    tty.setraw(terminal)
    modes = termios.tcgetattr(terminal)
    modes[tty.LFLAG] |= termios.ISIG | termios.NOFLSH
    modes[tty.CC][termios.VQUIT] = modes[tty.CC][termios.VSUSP] = b"\0"
    termios.tcsetattr(terminal, termios.TCSANOW, modes)
