"""How much memory is free. An ESP32 has two heaps: Python's, and the system's for Wi-Fi and TLS."""

import gc
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

ROOMY_BYTES = 30_000  # with this much free, overlays stay loaded
LEAST_GARBAGE_BYTES = 2048  # between two collections

_is_roomy = False
_overlays: "set[str]" = set()  # that have been let stay

try:
    import esp32
except ImportError:
    esp32 = None  # type: ignore[assignment]


def system_bytes() -> "tuple[int, int] | None":
    """The free part of the system's heap, and its largest block; None if it has no such heap."""
    if not esp32:
        return None
    regions = esp32.idf_heap_info(esp32.HEAP_DATA)
    return sum([region[1] for region in regions]), max([region[2] for region in regions])


def free_bytes() -> int:
    """In Python's heap as it stands. `mem_free` also counts the block that it could grow into."""
    gc.collect()
    system = system_bytes()
    return max(0, gc.mem_free() - (system[1] if system else 0))


def weigh() -> int:
    """`free_bytes` of a node that is running, which also sets how carefully the heap is used.

    Frequent collections keep whatever lasts at one end of the heap. Strewn among garbage, it would
    leave the free space in crumbs, too small for a message.
    """
    global _is_roomy
    free = free_bytes()
    gc.threshold(max(LEAST_GARBAGE_BYTES, free // 8))
    _is_roomy = free >= ROOMY_BYTES
    while _overlays and not _is_roomy:
        unload(_overlays.pop())
    return free


def unload(name: str) -> None:
    """Gives back the heap of a module that has done its job."""
    if sys.modules.pop(name, None) and "." in name:
        package, module = name.rsplit(".", 1)
        delattr(sys.modules[package], module)


def call_overlay(name: str, index: int, arguments: "tuple[Any, ...]") -> "Any":
    """Calls a function that `edhost flash` has moved out of the way, since it seldom runs.

    Loading it takes a board some tens of milliseconds, so it stays if there is room.
    """
    try:
        return __import__(name, None, None, ("",)).FUNCTIONS[index](*arguments)
    finally:
        if _is_roomy:
            _overlays.add(name)
        else:
            unload(name)
