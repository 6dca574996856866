"""The `edagent` command: runs one node until it is told to stop."""

from __future__ import annotations

import argparse
import sys
from contextlib import closing, suppress

from edagent import VERSION
from edagent.config import ConfigError, load
from edagent.core.curve import decimal
from edagent.ports.linux.loop import Loop
from edagent.ports.linux.station import Station, stations


class Journal:
    """Logs what changes about a node, so that a steady one writes nothing."""

    def __init__(self) -> None:
        self._facts: dict[str, str] = {}

    def update(self, station: Station) -> None:
        facts = _facts(station)
        for key, words in facts.items():
            if self._facts.get(key) != words:
                _log(words)
        for key in self._facts.keys() - facts.keys():
            _log("over: " + self._facts[key])
        self._facts = facts


def _facts(station: Station) -> dict[str, str]:
    agent, config = station.node.agent, station.node.config
    facts = {
        "broker:" + connection.broker.name: "connected to broker " + connection.broker.name
        for connection in station.connections
        if connection.up
    }
    facts.update(station.node.problems())
    facts["links"] = "links up: " + (", ".join(sorted(agent.links_up())) or "none")
    outcome = agent.outcome
    if outcome and outcome.status == "failed":
        facts["failed"] = f"the last dispatch failed ({outcome.reason})"
    source = "dispatch" if agent.dispatched else "fallback"
    facts["setpoint"] = f"setpoint {decimal(agent.setpoint)} {config['unit']} ({source})"
    return facts


def _log(line: str) -> None:
    line = "".join(mark if mark.isprintable() else "?" for mark in line)  # it may quote a meter
    with suppress(OSError):  # a full disk or a closed pipe must not stop the node
        print(line, file=sys.stderr, flush=True)


def run(path: str) -> None:
    config = load(path)
    if not config["brokers"]:
        raise ConfigError(f"{path}: no broker; add `brokers` to the fleet file and provision again")
    _log(f"edagent {VERSION}: node {config['id']} of fleet {config['fleet']}")
    loop, journal = Loop(), Journal()
    try:
        with closing(loop), loop.catching_signals(), stations(loop, [config], journal.update):
            while not loop.interrupted:
                loop.step()
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None
    _log("stopped")


def main() -> int:
    parser = argparse.ArgumentParser(prog="edagent", description="Run one node of a fleet.")
    parser.add_argument("config", metavar="CONFIG.json", help="from `edhost provision`")
    parser.add_argument("--version", action="version", version=f"edagent {VERSION}")
    try:
        run(parser.parse_args().config)
    except (ConfigError, OSError) as error:
        _log(f"error: {error}")
        return 2 if isinstance(error, ConfigError) else 1
    return 0
