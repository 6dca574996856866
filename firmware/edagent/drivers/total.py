"""An input that is the sum of others: three phases, import less export, a price plus a fee."""

from edagent.device.shape import VALUE_TICKS
from edagent.drivers.inputs import Input

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from edagent.drivers.wiring import Wiring


def make_input(spec: "dict[str, Any]", wiring: "Wiring") -> Input:
    return Total(spec, [wiring.make_input(part) for part in spec["sum"]])


class Total(Input):
    """It is current only while every part is, and as old as the oldest."""

    def __init__(self, config: "dict[str, Any]", parts: "list[Input]") -> None:
        super().__init__(config)
        self._parts = parts

    def poll(self, now_ms: int) -> None:
        total, problem, is_whole, self.notice = 0, "", True, ""
        for number, part in enumerate(self._parts, 1):
            part.poll(now_ms)
            self.notice = self.notice or part.notice
            if part.problem and is_whole:
                problem = "part %d: %s" % (number, part.problem)
            is_whole = is_whole and part.value is not None
            total += part.value or 0
        if is_whole:
            self.accept(self._scaled(total), min([part.taken_ms for part in self._parts]))
            self.problem = self.problem or problem
        else:
            self.refuse(problem)
        self.revision = sum([part.revision for part in self._parts])
        due_ms = [part.due_ms for part in self._parts if part.due_ms > now_ms]
        self.due_ms = min(due_ms) if due_ms else 0

    def ahead(self, utc_s: int) -> "int | None":
        """A part that is only ever measured, such as a fee on a topic, counts as it is now."""
        total, known = 0, False
        for part in self._parts:
            value = part.value if "topic" in part.config else part.ahead(utc_s)
            if value is None:
                return None
            total, known = total + value, known or "topic" not in part.config
        total = self._scaled(total)
        return total if known and self.config["min"] <= total <= self.config["max"] else None

    def _scaled(self, total: int) -> int:
        value: int = total * self.config["scale"] // VALUE_TICKS + self.config.get("offset", 0)
        return value
