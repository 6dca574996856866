"""Meters and devices on real agents, through a Mosquitto that `edhost broker-config` set up."""

import json
import time
from contextlib import ExitStack
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from edhost._fleet.configs import compile_configs
from edhost._fleet.load import load_fleet
from edhost._fleet.secrets import ensure_secrets
from edhost._mosquitto.configuration import write_configuration
from edhost._run.micropython import processes
from tests.rigs import forecasts, makes
from tests.rigs.board import interpreter
from tests.rigs.inverter import Inverter, OneAtATime
from tests.rigs.mosquitto import Mosquitto, Observer, free_port
from tests.rigs.processes import Agents, wait_until
from tests.rigs.site import configs_of, fleet_of

# The generator makes 100 kW for each unit of price above 0.1. At 50 % the battery values a kWh at
# 0.25, so it charges below 0.225, where the generator makes 12.5, and discharges above 0.2778.
FARM = """
fleet: farm
brokers: [mqtt://127.0.0.1:%d]
timing: {period: 1, valid: 60, timeout: 30}
nodes:
  generator:
    {kind: generator, alpha: 0.005, beta: 0.1, max: 60, output: {topic: generator/set}}
  battery:
    kind: battery
    capacity: 500
    charge: 10
    discharge: 10
    efficiency: 81
    price_empty: 0.4
    price_full: 0.1
    soc: {topic: N/gx/Soc, path: value, keepalive: R/gx/keepalive, max_age: 600}
    output: {topic: W/gx/Setpoint, payload: '{"value": {setpoint}}', scale: 1000, decimals: 0}
  house:
    kind: load
    via: generator
    power: {topic: tele/house/SENSOR, path: ENERGY.Power, scale: 0.001, max_age: 2, fallback: 15}
"""


def latest(observer, topic):
    payloads = [message.payload for message in observer.messages if message.topic == topic]
    return json.loads(payloads[-1]) if payloads else None


@pytest.mark.parametrize("runtime", ["cpython", "micropython"])
def test_a_meters_step_moves_the_outputs_and_its_silence_brings_the_fallback(tmp_path, runtime):
    port = free_port()
    (tmp_path / "farm.yaml").write_text(FARM % port)
    fleet = load_fleet(tmp_path / "farm.yaml")
    [config_file] = write_configuration(fleet, fleet.brokers, tmp_path / "mosquitto").values()
    secrets = ensure_secrets(fleet)
    configs = compile_configs(fleet, secrets)

    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(tmp_path, config_file=config_file, port=port))

        def client(account, *topics):
            login = secrets.login("farm", account)
            return stack.enter_context(Observer(broker, topics, login.name, login.password))

        generator = client("generator.devices", "generator/set")
        gx = client("battery.devices", "W/gx/Setpoint", "R/gx/keepalive")
        meter = client("house.devices", "nothing")
        house = configs["house"]["brokers"][0]
        states = Observer(
            broker, ["ed/farm/node/house/state"], house["username"], house["password"]
        )
        stack.enter_context(states)

        def report(watts, retain=False):
            meter.publish("tele/house/SENSOR", json.dumps({"ENERGY": {"Power": watts}}), retain)

        def outputs_are(generator_kw, battery_kw):
            watts = (latest(gx, "W/gx/Setpoint") or {}).get("value")
            return [latest(generator, "generator/set"), watts] == [
                pytest.approx(generator_kw, abs=0.002),
                pytest.approx(1000 * battery_kw, abs=2),
            ]

        def wait_for_problem(words):
            states.wait_for_state("house", lambda state: words in str(state["problems"]))

        report(55_000, retain=True)
        if runtime == "cpython":
            stack.enter_context(Agents(tmp_path / "agents", configs))
        else:
            interpreter()
            stack.enter_context(processes(configs))
        wait_for_problem("only a retained value")
        gx.wait(lambda: any(m.topic == "R/gx/keepalive" for m in gx.messages), "a keep-alive")
        gx.publish("N/gx/Soc", '{"value": 50}')

        for watts, optimum in [(8000, (12.5, -4.5)), (24_000, (17.778, 6.222))]:
            wait_until(lambda w=watts, o=optimum: report(w) or outputs_are(*o), f"{optimum}")

        wait_for_problem("stale")
        wait_until(lambda: outputs_are(15, 0), "the optimum for the meter's fallback")


def test_a_sunspec_meter_sets_a_sunspec_limit_and_a_stopped_agent_leaves_its_fallback(tmp_path):
    controls = {"WMaxLimPct": 100, "WMaxLimPct_SF": 0, "WMaxLim_Ena": 0, "WMaxLimPct_RvrtTms": 0}
    with (
        Mosquitto(tmp_path) as broker,
        Inverter({203: {"W": 250, "W_SF": 1}}) as meter,
        Inverter({121: {"WMax": 1000, "WMax_SF": 1}, 123: controls}) as inverter,
    ):
        fleet = fleet_of(
            "pv: {kind: solar, max: 10, fallback: 1,"
            f" output: {{sunspec: '127.0.0.1:{inverter.port}', mode: limit}}}}",
            "house: {kind: load, via: pv,"
            f" power: {{sunspec: '127.0.0.1:{meter.port}', fallback: 0}}}}",
            head=f"brokers: [{broker.url}]",
        )
        with Agents(tmp_path / "agents", configs_of(fleet)) as agents:
            wait_until(lambda: inverter[123, "WMaxLimPct"] == 25, "a limit of 2.5 kW")
            meter[203, "W"] = 700
            wait_until(lambda: inverter[123, "WMaxLimPct"] == 70, "a limit of 7 kW")
            assert (inverter[123, "WMaxLimPct_RvrtTms"], inverter[123, "WMaxLim_Ena"]) == (30, 1)
            assert agents["pv"].terminate() == 0
            assert inverter[123, "WMaxLimPct"] == 10


@pytest.mark.parametrize("runtime", ["cpython", "micropython"])
def test_a_long_retained_list_and_a_schedule_in_local_time_set_the_price(tmp_path, runtime):
    zone = "Asia/Kathmandu"
    start, end = (datetime.now(ZoneInfo(zone)) + timedelta(hours=hours) for hours in (-1, 1))
    fee = f"{{schedule: {{'{start:%H:%M}': 0.02, '{end:%H:%M}': 0.5}}}}"
    first_s = int(time.time()) - 86400
    rates = [
        {"start": forecasts.iso(at_s), "end": forecasts.iso(at_s + 900), "value": 0.05}
        for at_s in range(first_s, first_s + 3 * 86400, 900)
    ]
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(tmp_path))
        observer = stack.enter_context(Observer(broker, ["ed/#"]))
        observer.publish("prices", json.dumps({"raw_today": rates}), True)
        fleet = fleet_of(
            "grid: {kind: grid, import: 9,"
            f" buy: {{sum: [{{forecast: prices}}, {fee}], fallback: 1}}}}",
            "house: {kind: load, power: 2, via: grid}",
            head=f"brokers: [{broker.url}]\ntimezone: {zone}",
        )
        if runtime == "cpython":
            stack.enter_context(Agents(tmp_path / "agents", configs_of(fleet)))
        else:
            interpreter()
            stack.enter_context(processes(configs_of(fleet)))
        observer.wait_for_state(
            "house", lambda state: (state["dispatch"] or {}).get("price") == pytest.approx(0.07)
        )
        observer.wait_for_state("grid", lambda state: state["inputs"] and not state["problems"])


def test_three_processes_run_a_hybrid_inverter_that_serves_one_connection(tmp_path):
    """The panels make 4 kW. The battery should take or give what the house leaves or lacks."""
    with Mosquitto(tmp_path) as broker, makes.fronius_gen24() as hybrid, OneAtATime(hybrid) as gate:
        place = f"sunspec: '127.0.0.1:{gate.port}'"
        fleet = fleet_of(
            f"grid: {{kind: grid, buy: 0.3, import: 15, meter: {{{place}, unit_id: 200}}}}",
            f"roof: {{kind: solar, max: 8, meter: {{{place}}}, output: {{{place}, mode: limit}}}}",
            "battery: {kind: battery, capacity: 100, charge: 5, discharge: 5, price_empty: 0.2,"
            f" price_full: 0.1, soc: {{{place}}}, meter: {{{place}}},"
            f" output: {{{place}, mode: setpoint}}}}",
            head=f"brokers: [{broker.url}]\ntiming: {{period: 2, settle: 4, timeout: 30}}",
        )
        meter, house_w = hybrid.beside[0], 3000

        def flow():
            battery_w = hybrid[124, "OutWRte"] // 2 if hybrid[124, "StorCtl_Mod"] else 0
            hybrid[160, "DCW2"], hybrid[160, "DCW3"] = (
                max(0, -10 * battery_w),
                max(0, 10 * battery_w),
            )
            output_w = min(4000 + battery_w, 0.8 * hybrid[123, "WMaxLimPct"])
            hybrid[113, "W"], meter[213, "W"] = output_w, house_w - output_w
            return battery_w, house_w - output_w

        hybrid.on_write = flow
        flow()
        with Agents(tmp_path / "agents", configs_of(fleet)):
            wait_until(lambda: flow() == pytest.approx((-1000, 0), abs=50), "a charge of 1 kW")
            house_w = 6000
            wait_until(lambda: flow() == pytest.approx((2000, 0), abs=50), "a discharge of 2 kW")
