"""A real node with its door and a real disk, and its owner's end of the line, with no broker.

    desk = Desk(tmp_path)
    desk.owner.ask("about")

The node starts its slots as a Linux one does, but always on this process's own agent.
"""

import json
import os
from pathlib import Path
from types import SimpleNamespace

from edagent import topics
from edagent.air import records
from edagent.air.door import Door
from edagent.air.seal import seal, unseal
from edagent.config import FORMAT
from edagent.node import Node
from edagent.ports.linux.launcher import choose_slot
from edagent.ports.linux.loop import now_ms
from edhost._air.board import AirBoard
from edhost._air.contact import Contact
from tests.rigs.pair import pair

KEY = bytes(range(32))
REQUEST, REPLY = topics.request("pair", "G1"), topics.reply("pair", "G1")


def config_file(**changes):
    """G1, which makes from 0 to 100 kW, with no links."""
    return json.dumps(pair(**{"links": [], "update_key": KEY.hex()} | changes)["G1"]).encode()


def files_in(directory):
    files = (file for file in Path(directory).rglob("*") if file.is_file())
    return {file.relative_to(directory).as_posix(): file.read_bytes() for file in files}


class Desk:
    """`traffic` has every message either way. `meddle` may change or drop each on its way."""

    def __init__(self, directory, files=None):
        self.directory = directory
        self.home = directory / "updates"
        self.installed = directory / "installed"
        for name, data in ({"config.json": config_file()} | (files or {})).items():
            (self.installed / name).parent.mkdir(parents=True, exist_ok=True)
            (self.installed / name).write_bytes(data)
        self.traffic = []
        self.meddle = lambda topic, message: message
        self.start()

    @property
    def now_ms(self):
        return now_ms() + self._offset_ms

    def start(self, utc_s=None):
        """As after a power cut."""
        self._offset_ms = -now_ms()
        self.slot = choose_slot(self.home) or self.installed
        config = json.loads((self.slot / "config.json").read_bytes())
        memory = str(self.directory / "memory.json")
        self.node = Node(config, os.urandom(32), 0, records.recall(memory, config))
        if utc_s:
            self.node.set_date(utc_s, 0)
        self.door = Door(self.node, (memory, str(self.home), str(self.slot)), FORMAT, 10)
        self.door.poll(0)
        self.node.connected(0)
        self.owner = _Line(self)
        self.wait(1000)

    def wait(self, duration_ms):
        until_ms = self.now_ms + duration_ms
        while (due_ms := self.node.deadline_ms) <= until_ms and not self.door.restart:
            self._offset_ms += max(0, due_ms - self.now_ms)
            self.node.poll(self.now_ms)
            self.door.poll(self.now_ms)
        self._offset_ms += max(0, until_ms - self.now_ms)
        self.node.take_messages()

    def deliver(self, message, retained=False):
        """Returns the node's replies."""
        self.node.receive(REQUEST, message, retained, self.now_ms)
        self.door.poll(self.now_ms)
        return [payload for topic, payload, _ in self.node.take_messages() if topic == REPLY]

    def request(self, *words, data=b"", key=KEY, topic=REQUEST):
        """A fresh request, which has not been sent."""
        self.owner.ask("about")
        self.wait(5)
        return seal(key, topic, os.urandom(16), [self.door.epoch, self.now_ms, *words], data)

    def error_of(self, message):
        """None if there is no reply."""
        replies = self.deliver(message)
        return unseal(KEY, REPLY, replies[0])[0][3] if replies else None

    def update(self, files, trial_s=5):
        """Installs `files` over what runs, as the commands do."""
        board = AirBoard(_Line(self), lambda _: None)
        board.install(board.slot.change(files, board.slot.hashes), trial_s)


class _Line(Contact):
    def __init__(self, desk):
        super().__init__("pair", "G1", [KEY], [])
        self._desk = desk
        connection = SimpleNamespace(publish=self._carry, up=True)
        self._subscribers = [SimpleNamespace(connection=connection)]

    def _carry(self, topic, message, retain):
        desk = self._desk
        desk.traffic.append((topic, message))
        message = desk.meddle(topic, message)
        for reply in desk.deliver(message) if message else ():
            desk.traffic.append((REPLY, reply))
            if reply := desk.meddle(REPLY, reply):
                self._hear(0, REPLY, reply, False)
        if desk.door.restart:
            desk.start()

    def _step(self, until_ms):
        self._send_ms = 0  # what was lost is sent again at once
