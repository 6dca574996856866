"""One live value, and whether it is current."""

from edagent.core.curve import decimal
from edagent.drivers.payload import scaled, text_at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Input:
    """`value` is the current reading, or None; and then `problem` says why, naming no values."""

    def __init__(self, config: "dict[str, Any]") -> None:
        self.config = config
        self.value: int | None = None
        self.problem = "no reading yet"
        self.notice = ""
        self.taken_ms = self.expires_ms = 0

    def ahead(self, utc_s: int) -> "int | None":
        """The value at a coming time, if it is known."""
        return None

    def receive(self, payload: bytes, retained: bool, sent_ms: int) -> None:
        if retained:
            # MQTT does not say how old it is. It is no evidence against a live reading either.
            if self.value is None:
                self.problem = "only a retained value, of unknown age"
            return
        try:
            self.accept(text_at(payload, self.config["path"]), sent_ms)
        except ValueError as error:
            self.refuse(str(error))

    def accept(self, text: str, taken_ms: int) -> None:
        value = scaled(text, self.config["scale"])
        if self.config["min"] <= value <= self.config["max"]:
            self.value, self.problem = value, ""
            self.taken_ms = taken_ms
            self.expires_ms = taken_ms + self.config["max_age_ms"]
        else:
            self.refuse("out of range")

    def refuse(self, problem: str) -> None:
        self.value, self.problem = None, problem

    def poll(self, now_ms: int) -> None:
        if self.value is not None and now_ms >= self.expires_ms:
            self.refuse("stale, no reading for %s s" % decimal(self.config["max_age_ms"], 1000))
