"""What a node keeps across a restart."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Memory:
    """Each feature has one key of `values`, which a port stores as JSON whenever `unsaved`.

    Flash wears out, so save seldom. A value that is read back may be damaged, or be of another
    release.
    """

    def __init__(self, values: "dict[str, Any] | None" = None) -> None:
        self.values = values or {}
        self.unsaved = False

    def save(self, key: str, value: "Any") -> None:
        """None forgets the key."""
        if value is None:
            self.values.pop(key, None)
        else:
            self.values[key] = value
        self.unsaved = True
