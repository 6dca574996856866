"""What a node's devices need on its board, besides the agent."""

import importlib.util
from dataclasses import dataclass

from edhost._boards.slot import DRIVER, Slot, sha256
from edhost._errors import EdhostError
from edhost._fleet.endpoints import needs
from edhost._fleet.model import Node


@dataclass(frozen=True)
class Extras:
    driver: bytes | None  # the user's own Python
    packages: tuple[str, ...]  # pure Python, copied from this host

    @classmethod
    def of(cls, node: Node) -> "Extras":
        driver = None if node.driver is None else node.driver.encode()
        return cls(driver, ("sunspec2", "serial") if needs(node.devices).linux_only else ())

    def check_host(self) -> None:
        if self.packages and not importlib.util.find_spec("sunspec2"):
            raise EdhostError('the board needs a copy of pysunspec2: pip install ".[sunspec]"')

    def are_in(self, slot: Slot) -> bool:
        driver_matches = self.driver is None or slot.hashes.get(DRIVER) == sha256(self.driver)
        return driver_matches and all(
            f"{name}/__init__.py" in slot.hashes for name in self.packages
        )
