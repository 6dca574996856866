"""From bare boards to a running fleet, with the real agent and the commands of the manual."""

import json
import shutil
from pathlib import Path

import pytest

from edhost._boards import mpy
from tests.rigs.mosquitto import Mosquitto, Observer, free_port
from tests.rigs.processes import Agents, wait_until
from tests.rigs.rom_loader import make_image
from tests.rigs.workbench import Workbench

EXAMPLES = Path(__file__).parents[2] / "examples"
TIMING = {"timing": {"period": 1, "valid": 60, "timeout": 20}}
PATIENTLY = "--wait", "--timeout", 90


@pytest.fixture
def bench(tmp_path, monkeypatch):
    with Workbench(tmp_path, monkeypatch) as workbench:
        yield workbench


@pytest.fixture
def observer(bench):
    broker = bench.enter_context(Mosquitto(bench.directory))
    bench.brokers = [broker.url]
    return bench.enter_context(Observer(broker))


def holds(observer, **expected):
    def agreed():
        setpoints = {name: observer.states.get(name, {}).get("setpoint") for name in expected}
        return None not in setpoints.values() and setpoints == pytest.approx(expected, abs=1e-3)

    observer.wait(agreed, f"the setpoints {expected}")


def test_an_esp32_and_a_linux_board_join_a_fleet_and_hold_the_optimum(bench, observer):
    esp, pi = bench.serial_board(), bench.ssh_board()
    nodes = {
        "G1": {"alpha": 0.01, "beta": 2, "port": esp.port},
        "G2": {"alpha": 0.02, "beta": 2, "ssh": pi.destination},
        "H1": {"kind": "load", "power": 60, "via": "G1"},
        "H2": {"kind": "load", "power": 30, "via": "G2"},
    }
    bench.write_fleet(TIMING, **nodes)
    bench.write("image.bin", make_image())
    bench.write("secrets.yaml", "wifi: {ssid: 'Café 🐄', password: 'it''s \"010\"'}\n")

    bench.run("flash", "--image", "image.bin")
    result = bench.run("provision", *PATIENTLY)
    assert result.stdout == "G1: provisioned, online\nG2: provisioned, online\n"
    assert ["wifi", "Café 🐄", 'it\'s "010"'] in esp.events
    bench.run("provision", "H1", "H2", "--out", "out")
    others = {name: json.loads(Path(f"out/{name}.json").read_text()) for name in ("H1", "H2")}
    bench.enter_context(Agents(bench.directory / "agents", others))
    # Equal marginal costs: 0.02 G1 = 0.04 G2, and together they make 90.
    holds(observer, G1=60, G2=30, H1=-60, H2=-30)

    # Only the node that changed is touched, whether or not there is time to hear from the other.
    bench.write_fleet(TIMING, **nodes | {"G2": nodes["G2"] | {"alpha": 0.01}})
    esp.received = b""
    result = bench.run("provision", *PATIENTLY)
    assert result.stdout == "G1: unchanged, online\nG2: provisioned, online\n"
    holds(observer, G1=45, G2=45)
    assert bench.run("provision", "G1", "--timeout", 0).stdout == "G1: unchanged, online\n"
    assert esp.received == b""

    boot = observer.states["G1"]["boot"]
    esp.plug_in()
    observer.wait_for_state("G1", lambda state: state["boot"] != boot)
    holds(observer, G1=45, G2=45)


def test_micropython_with_no_watchdog_clock_radio_reset_or_id_makes_a_node(bench):
    port, one, two = free_port(), bench.serial_board(plain=True), bench.serial_board(plain=True)
    bench.brokers = [f"mqtts://127.0.0.1:{port}"]
    bench.write_fleet(TIMING, G1={"port": one.port}, G2={"port": two.port})
    bench.write("secrets.yaml", "wifi: {ssid: farm, password: passphrase}\n")
    bench.run("broker-config")
    settings = bench.directory / "mosquitto/mosquitto.conf"
    bench.enter_context(Mosquitto(bench.directory, config_file=settings, port=port))

    bench.run("flash")
    result = bench.run("provision", *PATIENTLY)
    assert result.stdout == "G1: provisioned, online\nG2: provisioned, online\n"
    error = bench.run("flash", "G1", "--port", two.port, status=1).stderr
    assert "a board with no hardware id is already G2 of fleet farm" in error


def test_the_pwm_example_runs_from_source_behind_the_generated_broker(bench, monkeypatch):
    monkeypatch.setattr(mpy, "bytecode_version", lambda: None)
    port, esp = free_port(), bench.serial_board(disk_kb=2048)  # as an ESP32 has; source is large
    bench.brokers = [f"mqtts://127.0.0.1:{port}"]
    shutil.copy(EXAMPLES / "pwm_heater.py", ".")
    heater = {"kind": "consumer", "omega": 9, "b": 0.1, "max": 3, "via": "G1"}
    heater["output"] = {"python": "pwm_heater.py"}
    bench.write_fleet(TIMING, G1={}, heater=heater | {"port": esp.port})
    bench.run("broker-config")
    settings = bench.directory / "mosquitto/mosquitto.conf"
    bench.enter_context(Mosquitto(bench.directory, config_file=settings, port=port))

    bench.run("flash")
    assert bench.run("provision", *PATIENTLY).stdout == "heater: provisioned, online\n"
    bench.run("provision", "G1", "--out", "out")
    bench.enter_context(
        Agents(bench.directory, {"G1": json.loads(Path("out/G1.json").read_text())})
    )
    wait_until(lambda: ["pwm", 18, 65535 // 2] in esp.events, "half heat")

    # Stopping the agent to read the board takes the heater to its fallback first.
    esp.events.clear()
    bench.run("boards")
    wait_until(lambda: esp.count("boot"), "the restart")
    assert ["pwm", 18, 0] in esp.events[: esp.events.index(["boot"])]


@pytest.mark.usefixtures("observer")
def test_wait_decides_the_exit_status_of_a_node_that_stays_away(bench):
    bench.use_stub_agent()
    bench.write_fleet(G1={"port": bench.serial_board().port})
    bench.run("flash")
    assert bench.run("provision", "--timeout", 0).stdout.startswith("G1: provisioned, not online: ")
    result = bench.run("provision", "--timeout", 0, "--wait", status=1)
    assert result.stdout == "G1: unchanged, not online\n"
    assert "error: G1: not online: check its network" in result.stderr
