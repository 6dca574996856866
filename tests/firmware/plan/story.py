"""Some hours of a farm, told in the same words by CPython and by MicroPython."""

from binascii import hexlify
from hashlib import sha256

from tests.rigs.planning import HOUR_S, Site


def story(configs, utc_s):
    site = Site(configs, utc_s, {"soc": 35, "load": 2})
    site.run(2500)
    lines = []
    for hour in range(3):
        site.skip(HOUR_S, {"soc": 35 + 9 * hour, "load": 1 + hour * hour % 5})
        for name in sorted(site.nodes):
            node = site.nodes[name]
            lines.append(" ".join(map(str, (name, node.outlook, node.agent.curve.points))))
        frames = sha256()
        while site.frames:
            frames.update(site.frames.pop()[2])
        lines.append(hexlify(frames.digest()).decode())
    return lines
