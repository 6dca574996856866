"""The kinds of node. A new kind is one file here and one line in `KINDS`."""

from typing import Protocol

from edhost._fleet.kinds.battery import Battery
from edhost._fleet.kinds.consumer import Consumer
from edhost._fleet.kinds.generator import Generator
from edhost._fleet.kinds.grid import Grid
from edhost._fleet.kinds.live import LiveKind as Kind
from edhost._fleet.kinds.load import Load
from edhost._fleet.kinds.solar import Solar
from edhost._fleet.kinds.task import Task
from edhost._fleet.values import Fields

__all__ = ["KINDS", "Kind"]


class Reader(Protocol):
    """The class of a kind."""

    @property
    def EXAMPLES(self) -> list[str]:
        """Settings that are valid, for error messages to show."""

    def read(self, fields: Fields) -> Kind:
        """Takes the kind's settings from a node's entry, and refuses any that make no sense."""


KINDS: dict[str, Reader] = {
    "generator": Generator,
    "consumer": Consumer,
    "load": Load,
    "solar": Solar,
    "grid": Grid,
    "battery": Battery,
    "task": Task,
}
