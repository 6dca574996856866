"""A farm with one node on a board, for each kind of node whose heap is worth knowing."""

import json
import time
from dataclasses import dataclass

from edagent import topics
from edagent.air.seal import NONCE_BYTES, seal, unseal
from edagent.core.curve import POWER_TICKS
from edhost._fleet.configs import compile_configs
from edhost._fleet.load import parse_fleet
from edhost._fleet.memory import heap_needed
from edhost._fleet.secrets import throwaway

DATE_S = 1_781_510_400  # 15 June 2026, 08:00 UTC
BEGIN_MS = (1 << 30) - 5000  # the time on the board at that date
BOARD = "workshop"

GENERATOR = {"kind": "generator", "alpha": 0.004, "beta": 0.1, "max": 20}
GRID = {"kind": "grid", "buy": 0.25, "sell": 0.05, "import": 200, "export": 200}
OUTPUT = {"output": {"topic": "site/workshop/set"}}
METER = {"meter": {"topic": "meter/workshop", "path": "total_act_power", "scale": 0.001}}
BATTERY = {"kind": "battery", "capacity": 60, "charge": 15, "discharge": 15}
SOC = {"soc": {"topic": "site/soc"}}
DIESEL = GENERATOR | {"min": 4, "gamma": 0.5, "switch": {"start_cost": 0.1}}
TARIFF = {"buy": {"schedule": {"00:00": 0.12, "07:00": 0.25, "17:00": 0.4}}}
PRICE_LIST = {"buy": {"forecast": "site/prices", "fallback": 0.3}}
TASK = {"kind": "task", "min": 4.1, "max": 11, "energy": 28, "from": "06:00", "by": "14:00"}
PLAN = {"plan": {"horizon": "24h", "slot": "1h"}, "timezone": "Europe/Berlin"}
FINE_PLAN = PLAN | {"plan": {"horizon": "24h", "slot": "15min"}}

# The arguments of `site`.
CASES = {
    "consumer, one link": ({"kind": "consumer", "omega": 0.6, "b": 0.02}, {"links": 1}),
    "generator": (GENERATOR, {}),
    "generator, averaging": (GENERATOR, {"method": "averaging"}),
    "generator, 16 links": (GENERATOR, {"links": 16}),
    "generator, two brokers without TLS": (GENERATOR, {"brokers": 2, "tls": False}),
    "generator with a ramp and an output": (GENERATOR | OUTPUT | {"ramp": 30}, {}),
    "generator with a meter and an output": (GENERATOR | METER | OUTPUT, {}),
    "solar with a meter and an output": ({"kind": "solar", "max": 30} | METER | OUTPUT, {}),
    "battery with a meter and an output": (BATTERY | SOC | METER | OUTPUT, {}),
    "switched diesel with a meter and an output": (DIESEL | METER | OUTPUT, {}),
    "grid with a meter": (GRID | METER, {}),
    "grid with a meter and a tariff": (GRID | METER | TARIFF, {"timezone": "Europe/Berlin"}),
    "grid with a meter and a price list": (GRID | METER | PRICE_LIST, {}),
    "planning solar": ({"kind": "solar", "max": 30} | METER | OUTPUT, PLAN),
    "planning battery": (BATTERY | SOC | METER | OUTPUT, PLAN),
    "planning battery, 96 slots": (BATTERY | SOC | METER | OUTPUT, FINE_PLAN),
    "planning diesel": (DIESEL | METER | OUTPUT, PLAN),
    "planning task": (TASK | METER | OUTPUT, PLAN),
}

_AUTHORITY = "A" * 560  # as long as the one that `broker-config` makes
# The other fields of a three-phase meter's message.
_PHASES = {f"{phase}_{name}": 230.4 for phase in "abc" for name in ("voltage", "current", "power")}


@dataclass(frozen=True)
class Site:
    fleet: object
    configs: dict
    updated: bool = False  # its owner sends it an agent all the while
    board: str = BOARD

    @property
    def budget_bytes(self):
        return heap_needed(self.fleet, self.fleet.nodes[BOARD])

    def readings(self, nodes, second):
        """What the site's meters publish. Every device obeys, and the load steps every 30 s."""
        powers = {
            name: (node.device.command if node.device else node.agent.setpoint) / POWER_TICKS
            for name, node in nodes.items()
        }
        balancer = "grid" if "grid" in powers else BOARD
        powers[balancer] += 20 + 3 * (second // 30 % 5) - sum(powers.values())
        messages = [("site/soc", b"55")]
        for name in BOARD, "grid":
            if name in powers:
                fields = _PHASES | {"total_act_power": round(1000 * powers[name]) + second % 3}
                messages.append((f"meter/{name}", json.dumps(fields).encode()))
        if second % 60 == 10:
            messages.append(("site/prices", _prices()))
        return messages

    def request(self, number, second):
        """The owner's next, after that many have been answered."""
        words, data = ["write", "edagent/new.mpy", 0], bytes(512)
        if number % 4:
            words, data = [["about"], ["log", 0], ["list", False, number % 60]][number % 4 - 1], b""
        epoch, stamp_ms = bytes(12).hex(), BEGIN_MS + 1000 * second
        key, topic = bytes.fromhex(self.configs[BOARD]["update_key"]), topics.request("farm", BOARD)
        return topic, seal(key, topic, bytes(NONCE_BYTES), [epoch, stamp_ms, *words], data)

    def error_in(self, reply):
        key = bytes.fromhex(self.configs[BOARD]["update_key"])
        return unseal(key, topics.reply("farm", BOARD), reply)[0][3]


def case(name, **changes):
    entry, settings = CASES[name]
    return site(entry, **settings | changes)


def site(entry, links=4, tls=True, brokers=1, updated=False, **settings):
    """`entry` is the board's in the fleet file. It is linked to a grid and to generators."""
    others = {f"peer{number}": GENERATOR for number in range(links)}
    if entry["kind"] != "grid":
        meter = {"meter": METER["meter"] | {"topic": "meter/grid"}}
        grid = GRID | (meter if "meter" in entry else {}) | (TARIFF if "plan" in settings else {})
        others = {"grid": grid} | others
        others.popitem()
    scheme, hosts = "mqtts" if tls else "mqtt", ["broker.test", "absent.test"][:brokers]
    settings |= {
        "fleet": "farm",
        "brokers": [f"{scheme}://{host}" for host in hosts],
        "links": [[BOARD, name] for name in others],
        "nodes": {BOARD: {"board": "esp32"} | entry} | others,
    }
    fleet = parse_fleet(json.dumps(settings))
    configs = compile_configs(fleet, throwaway(1))
    configs[BOARD]["wifi"] = {"ssid": "farm", "password": "a passphrase"}
    for broker in configs[BOARD]["brokers"]:
        broker |= {"ca": [_AUTHORITY] * tls, "username": "farm-workshop", "password": "p" * 32}
    return Site(fleet, configs, updated)


def _prices():
    """Two days by the quarter of an hour, as Home Assistant's Nord Pool sensor has them: 17 kB."""

    def stamp(quarter):
        return time.strftime("%Y-%m-%dT%H:%M:%S+00:00", time.gmtime(DATE_S + 900 * (quarter - 32)))

    entries = [
        {"start": stamp(quarter), "end": stamp(quarter + 1), "value": 0.1 + quarter % 96 / 400}
        for quarter in range(192)
    ]
    return json.dumps({"raw_today": entries[:96], "raw_tomorrow": entries[96:]}).encode()
