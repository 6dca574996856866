"""The fleet's `timezone`, and the table from which a node with no time zone data tells it."""

from datetime import datetime, timezone
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from edhost._fleet.values import Value, did_you_mean

UTC = "UTC"
FIRST_YEAR, LAST_YEAR = 2015, 2069

_QUARTER_S = 900
_DAY_S = 86400


def read_timezone(value: Value | None) -> str:
    name = value.text().strip() if value else UTC
    if value is None or name.upper() == UTC:
        return UTC
    # `localtime` would mean another zone on each computer that provisions a node.
    zones = {zone.lower(): zone for zone in available_timezones() - {"localtime"}}
    if name.lower() in zones:
        return zones[name.lower()]
    cities = {zone.rpartition("/")[2].lower(): zone for zone in sorted(zones.values())}
    city = cities.get(name.lower().replace(" ", "_"))
    advice = f"; did you mean '{city}'?" if city else did_you_mean(name, zones.values())
    quoted = value.source.quote(name)
    raise value.error(f"{quoted} is not a time zone{advice or ', such as Europe/Berlin'}")


@cache
def zone_table(name: str, first_year: int = FIRST_YEAR, last_year: int = LAST_YEAR) -> str | None:
    """Each change of the zone's clocks, as `edagent.device.calendar` reads it. None for UTC.

    A table, because no yearly rule describes Morocco or Palestine.
    """
    if name == UTC:
        return None
    zone = ZoneInfo(name)

    def offset(quarter: int) -> int:
        shift = datetime.fromtimestamp(quarter * _QUARTER_S, zone).utcoffset()
        return round(shift.total_seconds() / _QUARTER_S) if shift else 0

    first, last = (
        int(datetime(year, 1, 1, tzinfo=timezone.utc).timestamp()) // _QUARTER_S
        for year in (first_year, last_year + 1)
    )
    changes = [(0, offset(first))]
    day = _DAY_S // _QUARTER_S
    for end in range(first + day, last + 1, day):
        if offset(end) != changes[-1][1]:
            at = next(at for at in range(end - day, end + 1) if offset(at) != changes[-1][1])
            changes.append((at, offset(at)))
    return "".join(f"{at:06x}{quarters + 0x80:02x}" for at, quarters in changes)
