"""Notices when the files that a run was started from have been saved again."""

from collections.abc import Callable, Sequence
from pathlib import Path

from edagent.ports.linux.loop import now_ms
from edhost._fleet.model import Fleet

_LOOK_MS = 400


class Sources:
    """Make it before the first `load`, so as to miss no change."""

    def __init__(self, paths: Sequence[Path], load: Callable[[], Fleet]) -> None:
        self.load = load
        self._paths = paths
        self._look_ms = 0
        self._used = self._seen = self._look()

    def have_changed(self) -> bool:
        """True once for each change, when two looks in a row agree: an editor may be half-way."""
        if now_ms() < self._look_ms:
            return False
        self._look_ms = now_ms() + _LOOK_MS
        before, self._seen = self._seen, self._look()
        if self._seen != before or self._seen == self._used:
            return False
        self._used = self._seen
        return True

    def _look(self) -> list[tuple[int, int] | None]:
        return [_signature(path) for path in self._paths]


def _signature(path: Path) -> tuple[int, int] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_mtime_ns, found.st_size
