"""One input or output on its own, made from its settings as a node would make it."""

from edagent.core.curve import Curve
from edagent.device.calendar import Calendar
from edagent.drivers.wiring import Wiring
from edhost._fleet.document import parse_document
from edhost._fleet.endpoints import read_input, read_output
from edhost._fleet.quantities import CHARGE, POWER
from tests.rigs.processes import wait_until

KW = 10**6
LIMITS = Curve([(0, -500 * KW), (1, 500 * KW)])


def input_of(settings, meter_of="", charge=False, node_id="N"):
    spec = read_input(_fields(settings), CHARGE if charge else POWER, meter_of)
    return _wiring({"inputs": {"it": spec}}, node_id).inputs["it"]


def output_of(settings, parting=(0, LIMITS), valid_ms=30_000, node_id="N", meter=""):
    inputs = {"meter": read_input(_fields(meter), POWER, "solar")} if meter else {}
    wiring = _wiring(
        {"inputs": inputs, "output": read_output(_fields(settings))[0]}, node_id, valid_ms
    )
    wiring.connect_output(parting)
    return wiring.output


def read(source):
    """Polls a Modbus input for one new answer: its value in the fleet's unit, or its problem."""
    now_ms = source.test_ms = getattr(source, "test_ms", -1000) + 1000
    source.refuse("asked")
    wait_until(lambda: source.poll(now_ms) or source.problem != "asked", "an answer")
    return source.problem or source.value / 10**9


def command(output, *kilowatts):
    """Writes each power and waits for it, as `stop` does. Returns the last one's problem."""
    for power in kilowatts:
        output.stop(round(power * KW), LIMITS)
    return output.problem


def _fields(settings):
    return parse_document(f"{{{settings}}}", "site.yaml").fields()


def _wiring(devices, node_id, valid_ms=30_000):
    timing = {"period_ms": 10_000, "valid_ms": valid_ms}
    config = {"id": node_id, "unit": "kW", "timing": timing, "devices": devices}
    return Wiring(config, None, 0, Calendar)
