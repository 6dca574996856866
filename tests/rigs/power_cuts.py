"""Runs on MicroPython: which slot main.py would start, twice over, after each write to a disk.

In: the journal, its blocks, where to begin, and the files of each slot that may be started. Out:
the number of writes, and each pair of starts that differs from the one before, as indices.
"""

import json
import os
import sys

from serial_board_parts import disk


class Started(BaseException):
    pass


class Scratch(disk.Flash):
    """What is written to it can be taken back. `seen` has what each block held when first read."""

    def __init__(self, blocks):
        super().__init__(blocks)
        self._undo = []
        self.seen = {}

    def block(self, number):
        return self._memory[number * disk.BLOCK_BYTES : (number + 1) * disk.BLOCK_BYTES]

    def readblocks(self, block, buffer, offset=0):
        if block not in self.seen:
            self.seen[block] = self.block(block)
        super().readblocks(block, buffer, offset)

    def writeblocks(self, block, data, offset=0):
        address = block * disk.BLOCK_BYTES + offset
        self._undo.append((address, self._memory[address : address + len(data)]))
        self._memory[address : address + len(data)] = data

    def take_back(self):
        while self._undo:
            address, data = self._undo.pop()
            self._memory[address : address + len(data)] = data


class agent:
    class boot:
        @staticmethod
        def start(path):
            raise Started(path.rsplit("/", 1)[0])


def files_in(directory, below=""):
    files = {}
    for name, kind, *_ in os.ilistdir(directory):
        if kind == 0x4000:
            files.update(files_in(directory + "/" + name, below + name + "/"))
        else:
            with open(directory + "/" + name, "rb") as file:
                files[below + name] = file.read()
    return files


def start():
    global loader
    if not loader:
        with open("/main.py") as file:
            loader = compile(file.read(), "main.py", "exec")
    try:
        exec(loader, {"__name__": "__main__"})
    except Started as started:
        return slots.index(files_in(started.args[0]))
    finally:
        sys.path[:] = []


journal_path, blocks, since, slots = json.load(sys.stdin)
slots = [{name: bytes.fromhex(data) for name, data in files.items()} for files in slots]
for name in "edagent", "edagent.ports", "edagent.ports.micropython":
    sys.modules[name] = agent
flash, writes, outcomes, loader = Scratch(blocks), 0, [], None
with open(journal_path, "rb") as journal:
    for position in flash.replay(journal):
        if position < since:
            continue
        writes += 1
        # A write to a block that the last two starts never read cannot change what they do.
        if not flash.seen or any(flash.block(n) != held for n, held in flash.seen.items()):
            flash.seen = {}
            flash.mount()
            starts = [start(), start()]
            flash.take_back()
            if starts not in outcomes[-1:]:
                outcomes.append(starts)
print(json.dumps([writes, outcomes]))
