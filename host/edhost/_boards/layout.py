"""How the agent is laid out in a microcontroller's heap: the script for the linker.

The heap has to hold the groups that a node uses, its data, and the largest of its overlays with
the work that this does. So an overlay is what is needed at one moment, and little more.
"""

from edhost._boards.linker import Script

_PORT = "edagent.ports.micropython"


def _in(package: str, *names: str) -> list[str]:
    return [f"{package}.{name}" for name in names]


SCRIPT = Script(
    entry=f"{_PORT}.boot:start",
    pager=f"{_PORT}.heap:call_overlay",
    foreign=("edagent.ports", "edagent.drivers.python"),
    groups={
        # This runs before the heap has been given its size, and so has to be small.
        "edagent.start": [
            *_in(_PORT, "boot", "board", "wifi"),
            *_in("edagent", "core.curve", "memory"),
        ],
        "edagent.main": [
            *_in(_PORT, "runner", "calendar"),
            *_in("edagent", "air.door", "core.methods"),
        ],
        "edagent.waves": _in("edagent.core", "wave", "site"),
        "edagent.devices": _in("edagent", "device.device", "drivers.wiring"),
        "edagent.metered": _in("edagent.device", "loop", "meter"),
    },
    overlays={
        "edagent.booting": _in(_PORT, "board.Board.__init__", "board._has", "wifi.Wifi._*"),
        "edagent.failing": _in(
            f"{_PORT}.boot", "_*fail*", "_describe", "_*_record", "_restart_after"
        ),
        "edagent.starting": [
            *_in(_PORT, "runner.Runner.__init__", "mqtt.Client.__init__"),
            *_in("edagent.node.Node", "__init__", "rewire"),
        ],
        "edagent.linking": [
            *_in("edagent.core", "agent.Agent.__init__", "context.Context.__init__"),
            *_in("edagent.core", "link.Link.__init__", "methods.load_method"),
        ],
        "edagent.opening": _in("edagent", "air.door.Door.__init__", "node.Node.attach"),
        "edagent.wiring": _in(
            "edagent.drivers.wiring",
            *("Wiring.__init__", "Wiring.connect_output", "Wiring.make_input", "_driver"),
        ),
        "edagent.fitting": _in("edagent.device.device.Device", "__init__", "_close_loop"),
        "edagent.dating": _in(f"{_PORT}.calendar", "Calendar._*", "_set_date"),
        "edagent.dialling": [
            *_in(f"{_PORT}.mqtt", "Client._connect", "Client._fail", "Client._note", "_in_words"),
            *_in(_PORT, "packets.connect", "packets.subscribe", "secure.wrap"),
        ],
        "edagent.greeting": _in(
            "edagent.core", "link.Link._shake_hands", "link.Link._start", "session.Session.__init__"
        ),
        "edagent.searching": _in(
            "edagent.core.search",
            *("first_trials", "_ladder", "_around", "within", "Search.*"),
        ),
        "edagent.parsing": _in("edagent.drivers", "payload.*", "inputs.Input.[rc][eo][cn]*"),
        "edagent.showing": _in("edagent.state", "_health", "_dispatch"),
        "edagent.telling": _in("edagent", "state._powers", "reason.*"),
        "edagent.counting": _in("edagent", "state._count", "device.ledger.Ledger.[_cf]*"),
        "edagent.accounting": _in("edagent.state", "_counters", "_account"),
        "edagent.noting": _in("edagent.air.door.Door", "_note_changes"),
        "edagent.answering": _in("edagent.air.requests", "_about", "_events"),
        "edagent.listing": _in("edagent.air.slots", "_list", "_names", "_hash"),
        "edagent.writing": _in("edagent.air.slots", "_read", "_append", "_free_bytes"),
        "edagent.switching": _in("edagent.air.slots", "_commit", "_keep", "_slots", "_remove"),
        "edagent.recording": _in(
            "edagent.air.records", "recall", "read", "write", "blame", "flush"
        ),
    },
)
