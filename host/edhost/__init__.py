"""Economic dispatch with no central controller.

    fleet = edhost.load_fleet("boards.yaml")
    result = edhost.simulate(fleet)
    print(result.price, result.dispatch["G2"])

The names in `__all__`, as docs/python.md describes them, are the whole public API. Each is imported
when it is first used, so that the `edhost` program is in charge of Ctrl-C from its first moment.
"""

from edagent import VERSION as __version__

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edhost._errors import EdhostError, InputError
    from edhost._fleet.load import load_fleet
    from edhost._fleet.model import Fleet
    from edhost._result import Result
    from edhost._simulate import play, simulate

__all__ = [
    "EdhostError",
    "Fleet",
    "InputError",
    "Result",
    "__version__",
    "load_fleet",
    "play",
    "simulate",
]

_MODULES = {
    "EdhostError": "_errors",
    "InputError": "_errors",
    "Fleet": "_fleet.model",
    "load_fleet": "_fleet.load",
    "Result": "_result",
    "play": "_simulate",
    "simulate": "_simulate",
}

if not TYPE_CHECKING:  # or a type checker would take any name for one of ours

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'edhost' has no attribute {name!r}")
        return getattr(__import__(f"edhost.{_MODULES[name]}", fromlist=[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
