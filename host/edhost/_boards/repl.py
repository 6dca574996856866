"""A serial connection to MicroPython's raw REPL, with every failure put into words."""

import errno
import json
import os
import re
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import serial
from mpremote.transport import TransportError  # type: ignore[import-untyped]
from mpremote.transport_serial import SerialTransport  # type: ignore[import-untyped]
from serial.tools import list_ports

from edhost._boards.agent import installer_source
from edhost._errors import EdhostError

# Long enough for a board that resets when its port opens, or that is in a TLS handshake.
PROMPT_TIMEOUT_S = 10.0
ANSWER_TIMEOUT_S = 20.0
WATCHDOG_MS = 30_000

# A chip with its own USB takes its port away for a second or two at every reset.
ABSENT_TIMEOUT_S = 4.0

_BUSY_TIMEOUT_S = 2.0
_INTERRUPT_EVERY_S = 0.3
_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n"
_PASTE, _PASTE_BEGINS, _SEND_MORE, _END = b"\x05A\x01", b"R\x01", b"\x01", b"\x04"
_ANSWER_MARK = b"\nedhost>"
_NETWORK_PORTS = ("rfc2217://", "socket://")
# MicroPython's numbers, which are Linux's on every board.
_ENODEV, _ENOSPC = 19, 28


class FirmwareError(EdhostError):
    """The port opened, but there is no MicroPython behind it that files can be put on."""


class NoPromptError(FirmwareError):
    """Nothing answered as MicroPython does."""


class LostContactError(EdhostError):
    """The line was cut, or the board stopped answering."""


class DiskFullError(EdhostError):
    """The board's file system has no room."""


class Repl:
    """Stops the board's program and calls `installers.micropython.Installer` there."""

    def __init__(self, port: str) -> None:
        self._port = port
        self._has_reset = True
        try:
            self._connect()
        except LostContactError:  # a port that was about to vanish, from a reset just before
            await_port(port)
            if "://" not in port and not _exists(port):
                raise
            self._connect()

    def _connect(self) -> None:
        self._transport = _open(self._port)
        try:
            with self._failures_in_words():
                self._interrupt()
                self._start_installer()
        except BaseException:
            self.close()
            raise

    def call(self, name: str, *arguments: object) -> Any:
        with self._failures_in_words():
            output = self._run(f"installer.call({name!r}, {list(arguments)!r})")
            text = output.rpartition(_ANSWER_MARK)[2].decode(errors="replace")
            answer, _ = json.JSONDecoder().raw_decode(text)
            if "errno" in answer:
                raise _file_error(answer["errno"])
            return answer["value"]

    def close(self) -> None:
        """Resets the board, so that it runs its program again, and frees the port."""
        if self._transport.in_raw_repl:
            with suppress(EdhostError), self._failures_in_words():
                self._reset()
        with suppress(OSError):
            self._transport.close()
        self._transport.serial.close()

    def _reset(self) -> None:
        if self._has_reset:
            self._paste(b"import machine; machine.reset()")
        else:  # a soft reset runs main.py only from the ordinary REPL
            self._transport.exit_raw_repl()
            self._transport.serial.read_until(b">>> ")
            self._transport.serial.write(b"\x04")

    def _interrupt(self) -> None:
        """Keeps trying, because a board that is still starting up hears nothing."""
        line = self._transport.serial
        deadline = time.monotonic() + PROMPT_TIMEOUT_S
        while time.monotonic() < deadline:
            line.write(b"\r\x03\x03")
            time.sleep(0.05)
            line.write(b"\r\x01")
            line.timeout = _INTERRUPT_EVERY_S
            if line.read_until(_RAW_BANNER).endswith(_RAW_BANNER) and self._catch_up():
                self._transport.in_raw_repl = True
                return
        raise NoPromptError(f"no answer from MicroPython on {self._port}")

    def _catch_up(self) -> bool:
        """Skips the answers to earlier attempts, which a slow board is still sending."""
        line = self._transport.serial
        mark = os.urandom(4).hex().encode()
        line.write(b"print('%s' * 2)\x04" % mark)
        line.timeout = PROMPT_TIMEOUT_S / 5
        caught_up: bool = line.read_until(mark * 2).endswith(mark * 2)
        line.timeout = line.write_timeout = ANSWER_TIMEOUT_S
        return caught_up

    def _start_installer(self) -> None:
        try:
            self._run(installer_source("micropython"))
            self._run(f"installer = Installer({WATCHDOG_MS})")
            self._has_reset = b"resets True" in self._run(
                "print('resets %s' % hasattr(machine, 'reset'))"
            )
        except EdhostError as error:
            raise FirmwareError(
                f"{error}; unless it has a recent MicroPython for an ESP32, fetch the .bin from "
                "https://micropython.org/download/ and run `edhost flash --image FILE`"
            ) from None

    def _run(self, code: str) -> bytes:
        self._paste(code.encode())
        output, traceback = self._read_until(_END), self._read_until(_END)
        if causes := re.findall(
            r"^\w*(?:Error|Exception)\b[^\r\n]*", traceback.decode(errors="replace"), re.M
        ):
            raise EdhostError(f"the board on {self._port} failed with {causes[-1]}")
        return output

    def _paste(self, code: bytes) -> None:
        """Raw-paste mode, passing over whatever a timer or thread of the user's prints meanwhile.

        mpremote's own version takes such text for a broken line.
        """
        line = self._transport.serial
        self._read_until(b">")
        line.write(_PASTE)
        self._read_until(_PASTE_BEGINS)
        (window,) = struct.unpack("<H", line.read(2))
        for start in range(0, len(code), window):
            if start and self._read_until(_SEND_MORE, _END).endswith(_END):
                line.write(_END)  # it has found a syntax error, which follows
                return
            line.write(code[start : start + window])
        line.write(_END)
        self._read_until(_END)

    def _read_until(self, *ends: bytes) -> bytes:
        deadline, data = time.monotonic() + ANSWER_TIMEOUT_S, bytearray()
        while not data.endswith(ends):
            if time.monotonic() > deadline:
                raise TimeoutError
            data += self._transport.serial.read(1)
        return bytes(data)

    @contextmanager
    def _failures_in_words(self) -> Iterator[None]:
        try:
            yield
        except EdhostError:
            raise
        except Exception:
            # A cut line surfaces as whatever mpremote, pyserial or termios was doing. Their
            # messages may quote the bytes on the line, so they are not shown.
            self._transport.in_raw_repl = False
            raise LostContactError(
                f"lost contact with the board on {self._port}: check the cable and run the "
                "command again"
            ) from None


def await_port(port: str) -> None:
    """Returns once the port is there, or is not likely to come back."""
    deadline = time.monotonic() + ABSENT_TIMEOUT_S
    while "://" not in port and not _exists(port) and time.monotonic() < deadline:
        time.sleep(0.05)


def _exists(port: str) -> bool:
    if os.name == "nt":
        return any(found.device == port.upper() for found in list_ports.comports())
    return os.path.exists(port)


def _open(port: str) -> Any:
    if "://" in port and not port.startswith(_NETWORK_PORTS):
        raise EdhostError(f"{port} is not a serial port, nor {' or '.join(_NETWORK_PORTS)}")
    await_port(port)
    device = os.path.realpath(port) if os.path.islink(port) else port
    # A port can be busy for a moment: a child process that is starting for another board holds a
    # copy of every descriptor, and with it the lock that we have just let go.
    deadline = time.monotonic() + _BUSY_TIMEOUT_S
    while time.monotonic() < deadline:
        try:
            transport = SerialTransport(device, timeout=ANSWER_TIMEOUT_S)
        except TransportError:
            _raise_unless_busy(port)
            time.sleep(0.05)
        else:
            transport.serial.write_timeout = PROMPT_TIMEOUT_S
            return transport
    raise EdhostError(f"{port} is busy: close the program that has it open")


def _raise_unless_busy(port: str) -> None:
    """Opens the port again, because mpremote does not pass the cause on."""
    try:
        serial.serial_for_url(port, exclusive=True).close()
    except OSError as error:
        if error.errno == errno.ENOENT:
            advice = "plug the board in, or see `edhost boards`"
            raise EdhostError(f"there is no port {port}: {advice}") from None
        if error.errno in (errno.EACCES, errno.EPERM):
            advice = "join the group that owns it (usually dialout) and log in again"
            raise EdhostError(f"no permission to open {port}: {advice}") from None
        if error.errno not in (errno.EBUSY, errno.EAGAIN):
            cause = os.strerror(error.errno) if error.errno else error
            raise EdhostError(f"cannot open {port} as a serial port: {cause}") from None


def _file_error(number: int) -> EdhostError:
    if number == _ENOSPC:
        return DiskFullError("the board's disk is full: delete some files on it and try again")
    if number == _ENODEV:
        return FirmwareError(
            "the board has no file system, as happens when other firmware was on it: run "
            "`esptool erase-flash`, then `edhost flash --image`"
        )
    return EdhostError(f"the board's file system failed with error {number}")
