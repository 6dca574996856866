"""One live value, and whether it is current."""

from edagent.core.curve import decimal
from edagent.drivers.payload import scaled, text_at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Input:
    """`value` is the current reading, or None; and then `problem` says why, naming no values.

    A `problem` beside a value is a doubt about it. `taken_ms` is when it was measured, and `due_ms`
    when it next changes with no message.
    """

    value: "int | None" = None
    problem = "no reading yet"
    notice = ""
    taken_ms = due_ms = 0
    revision = 0  # rises when what `ahead` knows has changed
    vet: "Callable[[Input, int], int] | None" = None  # sees each reading first, and may mend it

    def __init__(self, config: "dict[str, Any]") -> None:
        self.config = config

    def receive(self, payload: bytes, retained: bool, sent_ms: int) -> None:
        # Neither a message of unknown age nor one about another field is evidence against a
        # reading that is current.
        if retained and "retained" not in self.config:
            problem = "only a retained value, of unknown age (see `retained`)"
        else:
            try:
                text = text_at(payload, self.config["path"])
                if text is not None:
                    return self.accept(self.convert(text), sent_ms)
            except ValueError as error:
                return self.refuse(str(error))
            problem = "no %s in the payload" % ".".join(self.config["path"])
        if self.value is None:
            self.problem = problem
        return None

    def convert(self, text: str) -> int:
        config = self.config
        if "words" in config:
            text = config["words"].get(text.lower(), text)
        value: int = scaled(text, config["scale"]) + config.get("offset", 0)
        return value

    def accept(self, value: int, taken_ms: int) -> None:
        self.problem = ""
        if self.vet:
            value = self.vet(self, value)
        if self.config["min"] <= value <= self.config["max"]:
            self.value = value
            self.taken_ms, self.due_ms = taken_ms, taken_ms + self.config["max_age_ms"]
        else:
            self.refuse("out of range")

    def refuse(self, problem: str) -> None:
        self.value, self.problem = None, problem

    def poll(self, now_ms: int) -> None:
        if self.value is not None and now_ms >= self.due_ms:
            self.refuse("stale, no reading for %s s" % decimal(self.config["max_age_ms"], 1000))

    def ahead(self, utc_s: int) -> "int | None":
        """The value at a coming time, if it is known."""
        return None
