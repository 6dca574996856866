"""Made-up state messages, for showing a watcher a fleet in any condition without running one."""

import json

from edagent import VERSION
from edagent.reason import AT_LIMIT, FOLLOWING
from edhost._watch.condition import assess
from edhost._watch.events import Connection, Message
from edhost._watch.roster import Member, Roster
from edhost._watch.tracker import Tracker

BROKER = "mqtt://one:1883"
SILENCE_S = 16


def line_roster(ids=("G1", "G2", "L1"), kinds=()):
    """Each node has a link to the next."""
    nodes = {}
    for index, node in enumerate(ids):
        neighbours = (*ids[max(0, index - 1) : index], *ids[index + 1 : index + 2])
        nodes[node] = Member(
            dict(kinds).get(node, "generator"), False, neighbours, False, f"digest of {node}"
        )
    return Roster("farm", "kW", "wave", VERSION, SILENCE_S, nodes)


def dispatch(**changes):
    usual = {"name": "01", "status": "balanced", "reason": "", "nodes": 3, "iterations": 4}
    return {**usual, "age_s": 1, "price": 8.5, "imbalance": 0, **changes}


def counters(**changes):
    zero = dict.fromkeys(("energy_out", "energy_in", "earned", "cost", "running_s", "starts"), 0)
    return {**zero, **changes}


class Hearsay:
    """A tracker that has been listening since time 0. Set `now_s` to move time on."""

    def __init__(self, ids=("G1", "G2", "L1"), kinds=()):
        self.roster = line_roster(ids, kinds)
        self.tracker = Tracker(self.roster)
        self.now_s = 0.0
        self.events = []
        self.usual = {}  # by node, what differs from a plain generator's state
        self.connection()

    def connection(self, problem="", broker=BROKER):
        self._hear(Connection(self.now_s, broker, problem))

    def message(self, node, kind, payload, retained=False, broker=BROKER):
        self._hear(Message(self.now_s, broker, node, kind, payload, retained))

    def status(self, node, word, **how):
        self.message(node, "status", word.encode(), **how)

    def state(self, node, retained=False, broker=BROKER, **changes):
        payload = json.dumps({**self.usual_state(node), **changes}).encode()
        self.message(node, "state", payload, retained, broker)

    def states(self, **changes):
        for node in self.roster.nodes:
            self.state(node, **changes)

    def usual_state(self, node):
        """The last node consumes what all the others make."""
        ids, member = self.roster.nodes, self.roster.nodes.get(node)
        return {
            "version": 1,
            "id": node,
            "boot": "b00t",
            "firmware": VERSION,
            "digest": f"digest of {node}",
            "uptime_s": 60,
            "unit": "kW",
            "links": dict.fromkeys(member.neighbours if member else (), True),
            "rejected": {},
            "problems": {},
            "source": "dispatch",
            "dispatch": dispatch(nodes=len(ids)),
            "setpoint": -10 * (len(ids) - 1) if node == next(reversed(ids)) else 10,
            "min": -113.23,
            "max": 113.23,
            "inputs": {},
            **self.usual.get(node, {}),
        }

    @property
    def condition(self):
        return assess(self.tracker, self.now_s)

    @property
    def problems(self):
        return {problem.key: problem for problem in self.condition.problems}

    def presence(self, node):
        return self.condition.sightings[node].presence

    def _hear(self, event):
        self.events.append(event)
        self.tracker.hear(event)


def metered_farm():
    """An evening: the grid is at its limit, and 31 kW of load has no meter."""
    kinds = {"grid": "grid", "roof": "solar", "battery": "battery", "diesel": "generator"}
    farm = Hearsay((*kinds, "car"), {**kinds, "car": "task"})
    for node, power, low, high, reason, inputs in [
        ("grid", 15, -10, 15, AT_LIMIT, {"buy": 0.4}),
        ("roof", 2, 0, 2, AT_LIMIT, {}),
        ("battery", 7, -15, 7, AT_LIMIT, {"soc": 31.5}),
        ("diesel", 18, 12, 40, FOLLOWING, {}),
        ("car", -11, -11, 0, AT_LIMIT, {}),
    ]:
        powers = {"setpoint": power, "command": power, "delivered": power, "min": low, "max": high}
        farm.usual[node] = {**powers, "reason": reason, "inputs": inputs, "counters": counters()}
    farm.states()
    return farm
