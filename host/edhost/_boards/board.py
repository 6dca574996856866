"""What `flash` and `provision` need from a kind of board."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from edhost._boards.slot import Change, Files, Label, Slot

# Takes one line of progress.
Say = Callable[[str], None]
# Takes a board's hardware id and label, and raises if that board must be left alone.
Guard = Callable[[str, Label | None], None]


class Board(ABC):
    """A connection to one board. Every failure is an `EdhostError` that says what to do."""

    hardware_id: str  # empty if it has none
    slot: Slot

    @abstractmethod
    def __init__(self, place: str, say: Say) -> None:
        """Connects, and reads the hardware id and the slot."""

    @abstractmethod
    def agent_files(self) -> Files:
        """The agent in the form that this board runs."""

    @abstractmethod
    def install(self, change: Change) -> None:
        """Switches to the next slot in one step, unless it equals the current one.

        Either way it finishes whatever an interrupted call left undone.
        """

    @abstractmethod
    def close(self) -> None:
        """Leaves the board running its slot. Never raises."""

    @classmethod
    def write_image(cls, place: str, image: bytes, guard: Guard, say: Say) -> bool:
        """Writes the interpreter. Returns False if this kind of board brings its own."""
        return False

    @classmethod  # noqa: B027
    def await_start(cls, place: str) -> None:
        """Returns once the interpreter that `write_image` wrote answers."""
