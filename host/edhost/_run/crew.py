"""The nodes that a run has going, and the least that turns them into those of a changed fleet."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from subprocess import Popen

from edagent.ports.linux.loop import Loop
from edagent.ports.linux.station import Station, Stations
from edhost._fleet.configs import Config
from edhost._fleet.model import Fleet
from edhost._run.micropython import Processes, check_devices, processes
from edhost._run.plan import patience_ms
from edhost._workroom import memory_path


class Crew(ExitStack):
    """However its `with` block ends, every output goes to its fallback."""

    def __init__(self, loop: Loop, runtime: str, on_event: Callable[[Station], None]) -> None:
        super().__init__()
        self.in_process = runtime == "cpython"
        self.configs: Mapping[str, Config] = {}
        self._loop = loop
        self._nodes: Stations | Processes
        if self.in_process:
            self._nodes = self.enter_context(Stations(loop, on_event))
        else:
            self._nodes = self.enter_context(processes({}))

    @property
    def children(self) -> dict[str, Popen[bytes]]:
        children = {} if isinstance(self._nodes, Stations) else self._nodes
        return {f"MicroPython for {node_id}": child for node_id, child in children.items()}

    def check(self, configs: Mapping[str, Config]) -> None:
        if not self.in_process:
            check_devices(configs)

    def become(self, fleet: Fleet, configs: Mapping[str, Config], *, saving: bool) -> list[str]:
        """Returns the nodes that it stopped or started. Unless `saving`, it makes no file."""
        old, self.configs = self.configs, configs
        changed = [name for name in {**old, **configs} if old.get(name) != configs.get(name)]
        self._nodes.stop([name for name in changed if name in old])
        if self.in_process:
            self._loop.patience_ms = patience_ms(configs)
        paths = {name: memory_path(fleet, name) for name in changed if name in configs}
        self._nodes.start(
            [
                (configs[name], (path if saving or os.path.exists(path) else "", "", ""))
                for name, path in paths.items()
            ]
        )
        return changed
