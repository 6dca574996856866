"""The methods that a fleet file can name. A new one is a module here, and its name in `METHODS`."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edagent.core.dispatch import Dispatch

METHODS = ["wave", "averaging"]


def load_method(name: str) -> "type[Dispatch]":
    """Imports only the method in use: on a board, code takes heap."""
    method: type[Dispatch] = __import__("edagent.core." + name, None, None, ("METHOD",)).METHOD
    return method
