"""Asks esptool which chip is attached, and has it write an image.

esptool is under the GPL, so it runs as a program and is never imported.
"""

import re
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from edhost._boards.repl import await_port
from edhost._errors import EdhostError
from edhost._hardware import CHIPS, Chip

CONNECT_ATTEMPTS = 4

_BAUD = 460_800
_TIMEOUT_S = 600
_IMAGE_MAGIC = b"\xe9"
# An application has its description where the bootloader of a whole image has code.
_APPLICATION_MAGIC = b"\x32\x54\xcd\xab"


def chip_of_image(image: bytes) -> Chip:
    """Raises ValueError, with words that follow the image's name, if it cannot be flashed."""
    if len(image) < 36 or not image.startswith(_IMAGE_MAGIC):
        raise ValueError("is not an ESP32 image: use the .bin from micropython.org/download")
    if image[32:36] == _APPLICATION_MAGIC:
        raise ValueError("has no bootloader: use the .bin, not the .app-bin")
    (image_id,) = struct.unpack_from("<H", image, 12)
    for chip in CHIPS:
        if chip.image_id == image_id:
            return chip
    raise ValueError(f"is for a chip that edhost does not support (chip id {image_id})")


@contextmanager
def boot_loader(port: str) -> Iterator[tuple[Chip, str]]:
    """Yields what `detect` finds. If the block raises, the board is set running again."""
    found = detect(port)
    try:
        yield found
    except BaseException:
        _esptool(port, "--no-stub", "read-mac")  # any command ends in a reset
        raise


def detect(port: str) -> tuple[Chip, str]:
    """The attached chip and its hardware id, the MAC address that MicroPython reports too.

    It leaves the chip in its boot loader, where the user may have had to put it by hand.
    """
    output = _esptool(port, "--no-stub", "--after=no-reset", "read-mac")
    name = re.search(r"^Connected to (\S+) on", output, re.MULTILINE)
    mac = re.search(r"^(?:BASE )?MAC: +((?:\w\w:){5}\w\w)$", output, re.MULTILINE)
    if not name:
        raise EdhostError(
            f"no answer on {port}, from MicroPython or from an ESP32's boot loader: check the "
            "port and the cable, or hold BOOT while you press reset"
        )
    chip = next((chip for chip in CHIPS if chip.name == name[1]), None)
    if chip is None:
        raise EdhostError(f"the chip on {port} is an {name[1]}, which edhost does not support")
    if not mac:
        raise EdhostError(f"esptool cannot identify the {chip.name} on {port}: {_cause(output)}")
    return chip, mac[1].replace(":", "")


def write(port: str, chip: Chip, image: bytes) -> None:
    """Writes and verifies. The file system lies beyond the image, and is kept."""
    with tempfile.TemporaryDirectory() as directory:
        file = Path(directory, "image.bin")
        file.write_bytes(image)
        options = (f"--chip={chip.name.lower().replace('-', '')}", f"--baud={_BAUD}")
        output = _esptool(port, *options, "write-flash", hex(chip.offset), str(file))
    # esptool can succeed without verifying, so only its word that it did counts.
    if "Hash of data verified" in output:
        return
    if "Flash MD5" in output:
        raise EdhostError(
            f"verification failed: the flash on {port} does not hold what was written; try "
            "another cable or power supply, and run the command again"
        )
    raise EdhostError(
        f"esptool could not write the image on {port} ({_cause(output)}): check the cable and run "
        "the command again"
    )


def _esptool(port: str, *arguments: str) -> str:
    """The first try may find a port that is about to vanish, from a reset just before."""
    output = _run(port, arguments)
    if "Connected to" not in output and "Failed to connect" not in output:
        output = _run(port, arguments)
    return output


def _run(port: str, arguments: tuple[str, ...]) -> str:
    await_port(port)
    command = [sys.executable, "-m", "esptool", f"--port={port}"]
    try:
        return subprocess.run(
            [*command, f"--connect-attempts={CONNECT_ATTEMPTS}", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            timeout=_TIMEOUT_S,
        ).stdout
    except subprocess.TimeoutExpired:
        raise EdhostError(f"esptool did not finish on {port} within {_TIMEOUT_S} s") from None


def _cause(output: str) -> str:
    lines = output.strip().splitlines() or ["it printed nothing"]
    return next((line for line in reversed(lines) if "error" in line.lower()), lines[-1]).strip()
