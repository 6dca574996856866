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
STARTING = "starting"
TOO_SOON = "within its minimum time"


def reason(node: "Node") -> str:
    agent, device = node.agent, node.device
    curve, power, switch = agent.curve, agent.setpoint, None
    if device:
        switch, curve = device.switch, device.curve
        if device.held is not None:
            return "held by its owner"
        if device.is_faulty or "delivery" in device.problems:
            return "its device does not obey"
        if switch and switch.starting:
            return STARTING
        if switch and not switch.is_free and abs(power) <= abs(curve.limit(0)):
            return TOO_SOON
        if device.ask is not None:
            power = device.ask
    if not agent.dispatched:
        return "on its fallback"
    if device and device.reason:
        return device.reason
    if curve.minimum == curve.maximum and not switch:
        return FIXED
    if not power:
        return IDLE
    if curve.minimum < power < curve.maximum:
        return FOLLOWING
    return (
        AT_LIMIT if abs(power) >= (curve.maximum if power > 0 else -curve.minimum) else AT_MINIMUM
    )
