"""Grows Python's heap by as much as the network can spare, before it grows by itself.

When Python's heap is full, MicroPython doubles it out of the system's heap, where Wi-Fi and TLS
live. On a classic ESP32 that leaves them too little. But it never takes more than the system's
largest free block, so this holds the rest for a moment, as the stacks of threads that do nothing,
and fills the heap. Any piece that MicroPython added is given back once it is empty, so one object
has to stay in it.
"""

import _thread
import gc
import time

from edagent.ports.micropython import heap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

LEAST_HEAP_BYTES = 80_000
RESERVE_BYTES = 45_000  # for packets in flight and a handshake, once every broker is connected
TLS_BYTES = 27_000  # a connection with its session
PLAIN_BYTES = 5_000

_LEAST_STACK_BYTES = 4096
_MOST_THREADS = 8
_FILLER_BYTES = 64


def network_bytes(tls: "list[bool]") -> int:
    """What the system's heap must keep for brokers with and without TLS."""
    return RESERVE_BYTES + sum(TLS_BYTES if secure else PLAIN_BYTES for secure in tls)


def grow(brokers: "list[dict[str, Any]]") -> "list[bytes]":
    """Call it with the radio on, and keep what it returns."""
    needed = network_bytes([broker["tls"] for broker in brokers])
    anchors = []
    for _ in range(2):
        size = heap.free_bytes() + gc.mem_alloc()
        spare = max(_system()[0] - needed, LEAST_HEAP_BYTES - size)
        if _LEAST_STACK_BYTES < spare < 3 * size:  # with more, it can double twice unaided
            anchors.append(_add_piece(size, min(spare, size)))
    return anchors


def _add_piece(size: int, wanted: int) -> bytes:
    parked = _thread.allocate_lock()
    parked.acquire()
    gc.disable()  # so garbage fills the heap
    try:
        if wanted < size:
            _hold_all_but(wanted, parked)
        filler = b""
        while gc.mem_alloc() < size + 16 * _FILLER_BYTES:
            filler = bytes(_FILLER_BYTES)
        return filler
    finally:
        gc.enable()
        _thread.stack_size(0)
        parked.release()
        time.sleep_ms(100)  # the system frees a thread's stack when it is next idle


def _hold_all_but(wanted: int, parked: "Any") -> None:
    def wait() -> None:
        parked.acquire()
        parked.release()

    for _ in range(_MOST_THREADS):
        excess = _system()[1] - wanted
        if excess < _LEAST_STACK_BYTES:
            return
        _thread.stack_size(excess & ~15)
        try:
            _thread.start_new_thread(wait, ())
        except OSError:  # then the piece is larger than was meant, but no larger than unaided
            return


def _system() -> "tuple[int, int]":
    return heap.system_bytes() or (0, 0)
