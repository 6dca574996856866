"""The `edagent` command: runs one node until it is told to stop."""

from __future__ import annotations

import argparse
import os
import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from edagent import VERSION
from edagent.config import ConfigError, load
from edagent.ports.linux import launcher
from edagent.ports.linux.loop import Loop
from edagent.ports.linux.station import Station, Stations

if TYPE_CHECKING:
    from edagent.air.door import Places


class Journal:
    """Prints a node's events as they come. A steady node has none."""

    def __init__(self) -> None:
        self._after_ms = -1

    def update(self, station: Station) -> None:
        events = station.door.events
        if events and events[-1][0] > self._after_ms:
            for at_ms, words in events:
                if at_ms > self._after_ms:
                    _log(words)
            self._after_ms = events[-1][0]


def _log(line: str) -> None:
    line = "".join(mark if mark.isprintable() else "?" for mark in line)  # it may quote a meter
    with suppress(OSError):  # a full disk or a closed pipe must not stop the node
        print(line, file=sys.stderr, flush=True)


def run(path: str, places: Places) -> int:
    """Returns RESTART if the node has stopped so that another slot can start."""
    config = load(path)
    if not config["brokers"]:
        raise ConfigError(f"{path}: no broker; add `brokers` to the fleet file and provision again")
    _log(f"edagent {VERSION}: node {config['id']} of fleet {config['fleet']}")
    loop, journal = Loop(), Journal()
    try:
        with closing(loop), loop.catching_signals(), Stations(loop, journal.update) as stations:
            launcher.stop_with_parent(loop)
            door = stations.start([(config, places)])[0].door
            while not (loop.interrupted or door.restart):
                loop.step()
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None
    _log("stopped")
    return 0 if loop.interrupted else launcher.RESTART


def main() -> int:
    parser = argparse.ArgumentParser(prog="edagent", description="Run one node of a fleet.")
    parser.add_argument("config", metavar="CONFIG.json", help="from `edhost provision`")
    parser.add_argument(
        "--state",
        type=Path,
        metavar="DIR",
        help="for the node's memory and its updates (default: CONFIG.state)",
    )
    parser.add_argument("--version", action="version", version=f"edagent {VERSION}")
    arguments = parser.parse_args()
    try:
        if launcher.CHILD in os.environ:
            return launcher.be_child(arguments.config, arguments.state, run)
        return launcher.launch(arguments.config, arguments.state, run, _log)
    except (ConfigError, OSError) as error:
        _log(f"error: {error}")
        return 2 if isinstance(error, ConfigError) else 1
