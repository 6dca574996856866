"""The best schedule for an island with one battery and a switched diesel, by dynamic programming.

scipy's `milp` takes up to a second for one day of this, and proves no week. The result here is
exact but for a grid of levels, between which the cost to come is interpolated.
"""

import numpy as np

from bench._pymgrid import LOST_LOAD, Schedule, Series, Site

_LEVELS = 161
_POWERS = 33


def best_schedule(site: Site, end: float = 0) -> Schedule:
    """The battery ends with at least `end`."""
    (battery,), diesel = site.batteries, site.diesel
    assert diesel
    grid = np.linspace(battery.reserve, battery.capacity, _LEVELS)
    to_come = [LOST_LOAD * np.maximum(0, end - grid)] * 2  # by whether the diesel is on

    def choices(levels: Series, hour: int, is_on: bool) -> tuple[Series, Series, Series]:
        """For each level and power: the hour's cost, that with all to come, and the next level."""
        lack = site.load[hour] - site.sun[hour]
        least, most = is_on * diesel.minimum, is_on * diesel.maximum
        tried = np.linspace(-battery.power, battery.power, _POWERS if is_on else 0)
        powers = np.clip(
            np.r_[tried, 0, lack - least, lack - most].clip(-battery.power, battery.power),
            (levels[:, None] - battery.capacity) / battery.one_way,
            (levels[:, None] - battery.reserve) * battery.one_way,
        )
        rest = lack - powers
        cost = diesel.price * rest.clip(least, most) + LOST_LOAD * np.maximum(0, rest - most)
        cost += is_on * diesel.running_cost + battery.wear * np.maximum(0, powers)
        after = levels[:, None] - np.maximum(powers / battery.one_way, powers * battery.one_way)
        return cost, cost + np.interp(after, grid, to_come[is_on]), after

    for hour in range(len(site.load) - 1, 0, -1):
        off, on = (choices(grid, hour, is_on)[1].min(axis=1) for is_on in (False, True))
        to_come = [np.minimum(off, on + diesel.start_cost), np.minimum(off, on)]
    options = []
    for is_on in False, True:
        start = diesel.start_cost * (is_on > diesel.is_on)
        cost, total, after = (part[0] for part in choices(np.array([battery.level]), 0, is_on))
        at = total.argmin()
        options.append(Schedule(total[at] + start, cost[at] + start, [after[at]], [], is_on))
    return min(options, key=lambda option: option.cost)
