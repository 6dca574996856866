"""What one agent's links and dispatches share: the time, the outbox and the counters."""

from edagent.core.crypto import hmac

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Survey = tuple[int, bool, bool, bool, bool]  # see `Site.join`

NEVER = 1 << 62


class Context:
    def __init__(self, config: "dict[str, Any]", seed: bytes, now_ms: int) -> None:
        timing = config["timing"]
        self.period_ms: int = timing["period_ms"]
        self.valid_ms: int = timing["valid_ms"]
        self.timeout_ms: int = timing["timeout_ms"]
        self.retry_ms: int = timing["retry_ms"]
        self.is_leaf: bool = config["leaf"]
        self.gains: dict[str, int] = config["averaging"]
        self.now_ms = now_ms
        self.deadline_ms = now_ms
        self.frames: list[tuple[str, bytes]] = []
        self.rejected: dict[str, int] = {}
        self.survey: Survey | None = None  # what a node of a metered site has to tell
        self.hints: list[int] = []  # prices that a site's searches have lately ended on
        # Called with the dispatch after each of its iterations. Only the simulator sets it.
        self.observer: Callable[[Any], None] | None = None
        self._seed = hmac(b"", seed)
        self._draws = 0

    def wake(self, at_ms: int) -> int:
        """Asks for a poll at `at_ms`, and returns it. Polling early is always harmless."""
        if at_ms < self.deadline_ms:
            self.deadline_ms = at_ms
        return at_ms

    def reject(self, reason: str) -> None:
        self.rejected[reason] = self.rejected.get(reason, 0) + 1

    def draw(self, size: int) -> bytes:
        """Up to 32 bytes that nobody can predict without the seed."""
        self._draws += 1
        return hmac(self._seed, self._draws.to_bytes(8, "big"))[:size]
