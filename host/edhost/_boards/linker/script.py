"""What the linker has to be told about a program."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Script:
    entry: str
    """The one function that is called from outside, as "module:name"."""
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Modules to load as one, with whatever they need that no earlier group has."""
    overlays: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Functions to load only for a call, as shell patterns for "module.Class.method"."""
    pager: str = ""
    """The function that calls into an overlay, as "module:name"."""
    foreign: tuple[str, ...] = ()
    """Modules that handle objects other than the program's, Python's own, files and hashes."""
    own: tuple[str, ...] = ()
    """Variables and attributes that even in those modules hold only the program's objects."""

    def module_name(self, title: str) -> str:
        """Of a group or an overlay. No module of the source can have it."""
        return f"{self.entry.partition('.')[0]}.<{title}>"
