"""The kinds of board, by their name in the fleet file, and what a fleet needs to know of each.

Every reader of a fleet file imports this, so it imports nothing that talks to a board.
"""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Chip:
    """One of the ESP32 family."""

    name: str  # as esptool spells it
    image_id: int  # in the header of every image that is built for it
    offset: int  # where its ROM looks for the bootloader
    ram_bytes: int | None  # for Python and the network to share, with Wi-Fi up; None if ample

    @property
    def download_page(self) -> str:
        build = self.name.replace("ESP32", "ESP32_GENERIC").replace("-", "_")
        return f"https://micropython.org/download/{build}/"


@dataclass(frozen=True)
class BoardKind:
    address: str  # the key of the fleet file that says where such a board is
    installer: str  # its subclass of `Board`, which only `flash` and `provision` import
    max_links: int
    microcontroller: bool = False
    """It runs MicroPython with no system under it. So its config says how to join Wi-Fi and
    where to ask for the date, it cannot use CPython's packages, and its driver needs its pins.
    """
    ram_bytes: int | None = None  # that a config must fit


# Only the classic chip's RAM has been measured: 56 kB of Python's heap, and 96 kB of the system's.
# MicroPython sizes each chip's first heap so that it can double and leave about 40 kB, which gives
# that figure too, and those of the S2, C2, C5 and C6. The C3 is reported to have no more than the
# classic chip, and the S3 has 100 kB more of SRAM than the C3, of which half is counted.
CHIPS = (
    Chip("ESP32", 0, 0x1000, 152_000),
    Chip("ESP32-S2", 2, 0x1000, 112_000),
    Chip("ESP32-S3", 9, 0, 202_000),
    Chip("ESP32-C2", 12, 0, 112_000),
    Chip("ESP32-C3", 5, 0, 152_000),
    Chip("ESP32-C5", 23, 0x2000, 168_000),
    Chip("ESP32-C6", 13, 0, 168_000),
    Chip("ESP32-P4", 18, 0x2000, None),
)

# Each link costs heap, and a heartbeat to sign.
_ESP32 = BoardKind("port", "edhost._boards.esp32:Esp32Board", 16, microcontroller=True)

# A node that gives only an address has the first kind that is reached that way.
BOARDS = {
    **{chip.name.lower(): replace(_ESP32, ram_bytes=chip.ram_bytes) for chip in CHIPS},
    "esp32-psram": _ESP32,  # any of them with external RAM, and a MicroPython that uses it
    "linux": BoardKind("ssh", "edhost._boards.linux:LinuxBoard", 1000),
}


def board_reached_by(address: str) -> str:
    return next(name for name, kind in BOARDS.items() if kind.address == address)


def is_microcontroller(board: str | None) -> bool:
    return board is not None and BOARDS[board].microcontroller
