"""A farm with one node on a board, for each kind of node whose heap is worth knowing."""

import json
from dataclasses import dataclass

from edhost._fleet.configs import compile_configs
from edhost._fleet.load import parse_fleet
from edhost._fleet.secrets import throwaway

BOARD = "board"
GENERATOR = {"kind": "generator", "alpha": 0.004, "beta": 0.1, "max": 20}


@dataclass(frozen=True)
class Site:
    configs: dict
    board: str = BOARD

    def readings(self, nodes, second):
        return []


def site(entry, links=4, tls=True, **settings):
    others = {f"n{k}": GENERATOR for k in range(links)}
    others["n0"] = {"kind": "load", "power": 30}
    fleet = {
        "fleet": "farm",
        "links": [[BOARD, n] for n in others],
        "nodes": {BOARD: entry} | others,
    }
    configs = compile_configs(parse_fleet(json.dumps(fleet | settings)), throwaway(1))
    configs[BOARD] |= {
        "wifi": {"ssid": "farm", "password": "a passphrase"},
        "brokers": [
            {
                "host": "broker.test",
                "port": 8883,
                "tls": tls,
                "ca": ["A" * 560],
                "username": "farm-board",
                "password": "p" * 32,
            }
        ],
    }
    return Site(configs)
