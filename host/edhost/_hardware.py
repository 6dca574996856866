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
    ram_bytes: int | None  # for the agent and TLS to share, with Wi-Fi up; None if it is ample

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
    chip: Chip | None = None  # whose memory a config must fit


CHIPS = (
    Chip("ESP32", 0, 0x1000, 150_000),
    Chip("ESP32-S2", 2, 0x1000, None),
    Chip("ESP32-S3", 9, 0, None),
    Chip("ESP32-C2", 12, 0, None),
    Chip("ESP32-C3", 5, 0, None),
    Chip("ESP32-C5", 23, 0x2000, None),
    Chip("ESP32-C6", 13, 0, None),
    Chip("ESP32-P4", 18, 0x2000, None),
)

# Each link costs heap, and a heartbeat to sign.
_ESP32 = BoardKind("port", "edhost._boards.esp32:Esp32Board", 16, microcontroller=True)

# A node that gives only an address has the first kind that is reached that way.
BOARDS = {
    **{chip.name.lower(): replace(_ESP32, chip=chip) for chip in CHIPS},
    "linux": BoardKind("ssh", "edhost._boards.linux:LinuxBoard", 1000),
}


def board_reached_by(address: str) -> str:
    return next(name for name, kind in BOARDS.items() if kind.address == address)


def is_microcontroller(board: str | None) -> bool:
    return board is not None and BOARDS[board].microcontroller
