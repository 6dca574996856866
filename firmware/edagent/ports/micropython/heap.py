"""How much memory is free. An ESP32 has two heaps: Python's, and the system's for Wi-Fi and TLS."""

import gc
import sys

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


def unload(name: str) -> None:
    """Gives back the heap of a module that has done its job."""
    if sys.modules.pop(name, None):
        package, module = name.rsplit(".", 1)
        delattr(sys.modules[package], module)
