"""The heap's growth, against a model of the two heaps of an ESP32.

The model's rules are those of MicroPython's `gc_try_add_heap`: a full heap takes the lesser of its
own size and the system's largest free block. The classic chip's figures were measured under 1.26.1.
"""

import importlib
import sys
from types import SimpleNamespace

import pytest

TLS, PLAIN = {"tls": True}, {"tls": False}
CLASSIC = [84_000, 9_000, 3_000]  # free blocks, with Wi-Fi up
TLS_TAKES_BYTES = 27_000


class Chip:
    """Plays the modules `gc`, `_thread`, `time` and `esp32`."""

    HEAP_DATA = 4

    def __init__(self, blocks, heap_bytes=56_000, external=0):
        self.blocks, self.heap_bytes, self._external = list(blocks), heap_bytes, external
        self.used_bytes, self.collecting = 12_000, True
        self.stack_bytes, self.stacks, self._released = 0, [], False

    def _largest(self):
        return max(*self.blocks, self._external)

    def idf_heap_info(self, _kind):
        return [(0, size, size, 0) for size in [*self.blocks, self._external]]

    def allocate(self, size):
        assert not self.collecting, "a collection would free the garbage, and nothing would grow"
        self.used_bytes += size
        if self.used_bytes > self.heap_bytes:
            added = min(self._largest(), self.heap_bytes)
            self.blocks[self.blocks.index(max(self.blocks))] -= added
            self.heap_bytes += added
        return SimpleNamespace(at=self.used_bytes)

    def collect(self):
        self.used_bytes = 12_000

    def enable(self):
        self.collecting = True

    def disable(self):
        self.collecting = False

    def mem_alloc(self):
        return self.used_bytes

    def mem_free(self):
        return self.heap_bytes - self.used_bytes + self._largest()

    def allocate_lock(self):
        return self

    def acquire(self):
        pass

    def release(self):
        self._released = True

    def stack_size(self, size):
        self.stack_bytes = size

    def start_new_thread(self, _function, _arguments):
        size = max(self.stack_bytes, 4096)
        index = next((at for at, free in enumerate(self.blocks) if free >= size), None)
        if index is None:
            raise OSError("can't create thread")
        self.blocks[index] -= size
        self.stacks.append((index, size))

    def sleep_ms(self, _duration_ms):
        while self._released and self.stacks:
            index, size = self.stacks.pop()
            self.blocks[index] += size


@pytest.fixture
def grow(monkeypatch):
    def run(chip, *brokers):
        growth = importlib.import_module("edagent.ports.micropython.growth")
        for module, names in (growth, "gc _thread time"), (growth.heap, "gc esp32"):
            for name in names.split():
                monkeypatch.setattr(module, name, chip)
        monkeypatch.setattr(growth, "bytes", chip.allocate, raising=False)
        kept = growth.grow(list(brokers))
        assert (chip.collecting, chip.stacks, chip.stack_bytes) == (True, [], 0)
        return kept

    yield run
    sys.modules.pop("edagent.ports.micropython.growth")


@pytest.mark.parametrize("blocks", [CLASSIC, [48_000, 45_000, 3_000], [30_000, 66_000]])
def test_a_classic_chip_with_tls_gets_80_kb_and_its_system_keeps_40(grow, blocks):
    chip = Chip(blocks)
    kept = grow(chip, TLS)
    assert 80_000 <= chip.heap_bytes < 84_100
    assert sum(chip.blocks) - TLS_TAKES_BYTES >= 40_000
    assert kept[0].at > 56_000  # in the new piece, which is given back if it is empty


def test_without_tls_python_gets_what_tls_would_have_taken(grow):
    chip = Chip(CLASSIC)
    grow(chip, PLAIN)
    assert chip.heap_bytes >= 100_000
    assert sum(chip.blocks) >= 45_000


def test_a_chip_that_can_double_its_heap_once_but_not_twice_gets_what_is_spare(grow):
    chip = Chip([150_000, 20_000], 64_000)
    assert len(grow(chip, TLS)) == 2
    assert chip.heap_bytes >= 160_000
    assert sum(chip.blocks) - TLS_TAKES_BYTES >= 40_000


def test_two_tls_brokers_do_not_starve_the_agent(grow):
    chip = Chip(CLASSIC)
    grow(chip, TLS, TLS)
    assert 80_000 <= chip.heap_bytes < 84_100


@pytest.mark.parametrize(
    "chip",
    [Chip(CLASSIC, external=4_000_000), Chip([40_000], 112_000)],
    ids=["PSRAM", "doubled by boot.py"],
)
def test_a_heap_with_room_to_double_or_none_to_grow_is_left_alone(grow, chip):
    before = chip.heap_bytes
    assert grow(chip, TLS) == []
    assert chip.heap_bytes == before
