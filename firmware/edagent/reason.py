"""Why a node does what it does, for its state and its log. The words hold no number."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edagent.node import Node

# The reasons that the price gives. A watcher words them for each kind of node.
FIXED = "has no choice"
IDLE = "idle at this price"
AT_LIMIT = "at its limit"
AT_MINIMUM = "at its minimum"
FOLLOWING = "follows the price"


def reason(node: "Node") -> str:
    agent, device = node.agent, node.device
    curve, power = agent.curve, agent.setpoint
    if device:
        switch, curve = device.switch, device.curve
        if device.held is not None:
            return "held by its owner"
        if device.is_faulty or "delivery" in device.problems:
            return "its device does not obey"
        if switch and not switch.is_free:
            return "starting" if switch.starting else "within its minimum time"
        if device.ask is not None:
            power = device.ask
    if not agent.dispatched:
        return "on its fallback"
    if device and device.reason:
        return device.reason
    if curve.minimum == curve.maximum:
        return FIXED
    if not power:
        return IDLE
    if curve.minimum < power < curve.maximum:
        return FOLLOWING
    return AT_LIMIT if (power > 0) == (power >= curve.maximum) else AT_MINIMUM
