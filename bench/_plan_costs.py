"""What one plan costs the links."""

from edagent.core import frame
from edagent.core.outlook import PLAN
from edhost._fleet.configs import compile_configs
from edhost._fleet.load import parse_fleet
from edhost._fleet.secrets import throwaway
from tests.rigs.planning import HOUR_S, LATENCY_MS, Site

_SIZES = (4, 24), (4, 96), (16, 24), (64, 24), (64, 96)  # nodes and slots
_FLEET = """
plan: {{horizon: {slots}h}}
nodes:
  grid: {{kind: grid, buy: {{schedule: {{"00:00": 0.12, "07:00": 0.25, "17:00": .4}}}}, import: 99}}
  roof: {{kind: solar, max: 5, available: 1}}
  battery: {{kind: battery, capacity: 40, charge: 10, discharge: 10, soc: 50}}
"""


def on_the_links() -> dict[str, str]:
    return {f"a plan of {n} nodes and {slots} slots": _one_plan(n, slots) for n, slots in _SIZES}


def _one_plan(nodes: int, slots: int) -> str:
    """Its messages with their envelopes. Acknowledgements ride on them."""
    loads = "".join(f"  load{n}: {{kind: load, power: 1}}\n" for n in range(nodes - 3))
    site = Site(compile_configs(parse_fleet(_FLEET.format(slots=slots) + loads), throwaway(1)))
    site.run(5000)
    site.frames.clear()
    site.skip(HOUR_S, run=False)
    site.run(until=lambda: site.frames)
    began_ms, planners = site.now_ms, [node.planner for node in site.nodes.values()]
    site.run(60_000, until=lambda: not any(planner.busy for planner in planners))
    sent = [
        data for *_, data in site.frames if frame.kind_of(data) == frame.DATA and data[8] >= PLAN
    ]
    hops = (site.now_ms - began_ms) // LATENCY_MS
    return f"{len(sent):,} messages, {sum(map(len, sent)):,} bytes, {hops} hops"
