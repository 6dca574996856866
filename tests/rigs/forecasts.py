"""Lists of prices and forecasts in the shapes of their sources, with invented values."""

import json
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

BERLIN = ZoneInfo("Europe/Berlin")
MIDNIGHT_S = int(datetime(2030, 10, 26, tzinfo=BERLIN).timestamp())  # the next day has 25 hours


def price_at(utc_s, step_s):
    return round(0.1 + (utc_s // step_s * 37 % 101 - 20) / 1000, 3)


def iso(utc_s, zone=BERLIN):
    return datetime.fromtimestamp(utc_s, zone).isoformat()


def rates(step_s, first_hour=0, hours=49, key="value", zone=BERLIN):
    first_s = MIDNIGHT_S + 3600 * first_hour
    return [
        {"start": iso(at_s, zone), "end": iso(at_s + step_s, zone), key: price_at(at_s, step_s)}
        for at_s in range(first_s, first_s + 3600 * hours, step_s)
    ]


def nord_pool(step_s):
    today, tomorrow = rates(step_s, 0, 24), rates(step_s, 24, 25)
    return {
        "average": 0.13,
        "unit": "kWh",
        "low_price": True,
        "today": [rate["value"] for rate in today],
        "tomorrow": [rate["value"] for rate in tomorrow],
        "raw_today": today,
        "raw_tomorrow": tomorrow,
        "friendly_name": 'Strompreis "Süd" {[' + "." * 400,
    }


def evcc_compact(step_s):
    starts_s = range(MIDNIGHT_S, MIDNIGHT_S + 49 * 3600, step_s)
    return [[at_s, at_s + step_s, price_at(at_s, step_s)] for at_s in starts_s]


def evcc_utc(step_s):
    text = json.dumps({"result": {"rates": rates(step_s, key="price", zone=timezone.utc)}})
    return json.loads(text.replace("+00:00", "Z"))


def forecast_solar(stamp=iso):
    """The sun rises at 07:30, gives 4 kW at 10:00 and 6 kW at 13:00, and sets at 18:00."""
    watts = {}
    for day in 26, 27:
        for hour, power in (7.5, 0), (10, 4000), (13, 6000), (16, 1000), (18, 0):
            at = datetime(2030, 10, day, tzinfo=BERLIN) + timedelta(hours=hour)
            watts[stamp(at.timestamp())] = power
    energy = dict.fromkeys(watts, 777)
    result = {"watts": watts, "watt_hours_period": energy, "watt_hours": energy}
    result["watt_hours_day"] = {"2030-10-26": 31000}
    return {"result": result, "message": {"code": 0, "info": {"time": iso(MIDNIGHT_S)}}}


def encoded(document, **options):
    return json.dumps(document, ensure_ascii=False, **options).encode()
