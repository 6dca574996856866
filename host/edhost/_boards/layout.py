"""How the agent is laid out in a microcontroller's heap: the script for the linker.

The heap has to hold the groups that a node uses, its data, and the largest of its overlays with
the work that this does. So an overlay is what is needed at one moment, and little more.

A group imports, when it loads, every library that its functions use. Not every MicroPython has
`network` or `ntptime`, so the functions that use those have overlays of their own.
"""

from edhost._boards.linker import Script

_PORT = "edagent.ports.micropython"
_CORE, _DEVICE, _WIRING = "edagent.core", "edagent.device", "edagent.drivers.wiring"


def _in(package: str, *names: str) -> list[str]:
    return [f"{package}.{name}" for name in names]


SCRIPT = Script(
    entry=f"{_PORT}.boot:start",
    pager=f"{_PORT}.heap:call_overlay",
    foreign=("edagent.ports", "edagent.drivers.python"),
    own=("node", "_node", "agent", "wiring", "runner", "board", "door", "client", "calendar"),
    groups={
        # This runs before the heap has been given its size, and so has to be small.
        "start": [
            *_in(_PORT, "boot", "board", "wifi"),
            *_in("edagent", "core.curve", "memory"),
        ],
        "main": [
            *_in(_PORT, "runner", "calendar"),
            *_in("edagent", "air.door", "core.methods"),
        ],
        "waves": _in(_CORE, "wave", "site"),
        "devices": _in("edagent", "device.device", "drivers.wiring"),
        "metered": _in(_DEVICE, "loop", "meter"),
    },
    overlays={
        # Once, at the start.
        "booting": _in(_PORT, "board.Board.__init__", "board._has"),
        "starting": [
            *_in(_PORT, "runner.Runner.__init__", "mqtt.Client.__init__"),
            *_in("edagent.node.Node", "__init__", "rewire"),
        ],
        "linking": [
            *_in(_CORE, "agent.Agent.__init__", "context.Context.__init__"),
            *_in(_CORE, "link.Link.__init__", "methods.load_method"),
        ],
        "opening": _in("edagent", "air.door.Door.__init__", "node.Node.attach"),
        "wiring": _in(f"{_WIRING}.Wiring", "__init__", "connect_output", "make_input"),
        "fitting": _in(f"{_DEVICE}.device.Device", "__init__", "_close_loop"),
        "metering": _in(_DEVICE, "loop.Loop.__init__", "meter.Meter.__init__"),
        "balancing": _in(_DEVICE, "balance.Balance.__init__"),
        # When something has changed.
        "failing": _in(f"{_PORT}.boot", "_*fail*", "_describe", "_*_record", "_restart_after"),
        "joining": _in(_PORT, "wifi.Wifi._*"),
        "dating": _in(f"{_PORT}.calendar", "Calendar._*", "_set_date"),
        "dialling": [
            *_in(f"{_PORT}.mqtt", "Client._connect", "Client._fail", "Client._note", "_in_words"),
            *_in(_PORT, "packets.connect", "packets.subscribe", "secure.wrap"),
        ],
        "greeting": [
            *_in(f"{_CORE}.link.Link", "_shake_hands", "_start", "_drop"),
            *_in(_CORE, "session.Session.__init__", "agent.Agent._link_changed"),
        ],
        "doubting": _in(_CORE, "agent.Agent.suspect", "session.Session.suspect"),
        "parsing": _in("edagent.drivers", "payload.*", "inputs.Input.receive", "*.Input.convert"),
        # For each dispatch.
        "beginning": _in(_CORE, "agent.Agent._begin", "dispatch.Dispatch.__init__"),
        "ending": _in(_CORE, "dispatch.Outcome.__init__"),
        "aiming": _in(_DEVICE, "device.Device._aim", "*.obey", "*._count_swings"),
        # At the node that opens a dispatch.
        "guessing": _in(f"{_CORE}.search", "first_trials", "_ladder", "_around", "within"),
        "narrowing": _in(f"{_CORE}.search.Search", "__init__", "narrow", "fraction", "is_done"),
        "refining": _in(f"{_CORE}.search.Search", "next_trials", "_estimate"),
        # For each state.
        "showing": _in("edagent.state", "_health", "_dispatch"),
        "telling": _in("edagent", "state._powers", "reason.*"),
        "counting": _in("edagent", "state._count", "*.Ledger.__init__", "*.Ledger.[cf]*"),
        "accounting": _in("edagent.state", "_counters", "_account"),
        "noting": _in("edagent.air.door.Door", "_note_changes"),
        # For its owner.
        "answering": _in("edagent.air.requests", "_about", "_events"),
        "listing": [
            *_in("edagent.air.slots", "obey", "_within", "_source", "_is_file"),
            *_in("edagent.air.slots", "_list", "_walk", "_entries", "_measure"),
        ],
        "writing": _in("edagent.air.slots", "_append", "_free_bytes"),
        "switching": _in("edagent.air.slots", "_commit", "_keep", "_slots", "_remove"),
        "recording": _in("edagent.air.records", "recall", "read", "write", "blame", "flush"),
    },
)
