"""`edhost probe`: what it prints is a fleet file that drives the device."""

import json

import pytest
import yaml
from click.testing import CliRunner

from edhost._cli import main
from edhost._fleet.load import parse_fleet
from tests.rigs import makes
from tests.rigs.endpoints import command, output_of
from tests.rigs.inverter import Inverter
from tests.rigs.mosquitto import free_port


def probe(port, *options):
    return CliRunner().invoke(main, ["probe", f"127.0.0.1:{port}", *options])


@pytest.mark.parametrize(
    ("make", "names", "limit"),
    [
        (makes.sma, {"solar"}, ("WMaxLimPct", 2500)),
        (makes.fronius_gen24, {"solar", "battery", "grid"}, ("WMaxLimPct", 2500)),
        (makes.kostal, {"solar"}, ("WMaxLimPct", 2500)),
        (makes.fimer, {"solar"}, ("WMaxLimPct", 2500)),
        (makes.enphase, {"solar"}, ("WMaxLimPct", 2500)),
        (makes.solaredge, {"solar", "grid"}, (0xF322, [0, 0x41C8])),  # 25.0
    ],
)
def test_it_writes_nothing_and_its_lines_work(make, names, limit):
    with make() as inverter:
        result = probe(inverter.port)
        assert result.exit_code == 0, result.output
        assert inverter.functions == {3}
        nodes = yaml.safe_load(result.stdout)["nodes"]
        assert nodes.keys() == names
        assert nodes["solar"]["max"] == 8
        grid = (
            "" if "grid" in names else "  grid: {kind: grid, buy: 1, import: 9, meter: {topic: g}}"
        )
        assert parse_fleet(result.stdout + grid).nodes.keys() == names | {"grid"}
        assert command(output_of(json.dumps(nodes["solar"]["output"])[1:-1]), 2) == ""
        assert limit in inverter.writes


def test_its_json_has_each_power_with_the_sign_of_a_meter():
    with makes.fronius_gen24() as inverter:
        hybrid, meter = json.loads(probe(inverter.port, "--json").stdout)
    assert hybrid["readings"] == {"charge": 65.5, "battery": -1000, "solar": 4000}
    assert (meter["unit_id"], meter["readings"]) == (200, {"grid": 500})


def test_a_devices_own_text_stays_text():
    with Inverter({103: makes.POWER}, maker="A\x1b[2J\nnodes: x") as inverter:
        output = probe(inverter.port).stdout
    assert "\x1b" not in output
    assert yaml.safe_load(output)["nodes"].keys() == {"solar"}
    assert "No limit: the inverter gives no rating" in output


def test_what_is_not_there_is_named():
    assert "is Modbus TCP turned on" in probe(free_port()).stderr
    assert probe(99999).exit_code == 2
    with Inverter({103: makes.POWER}, unit_id=9) as inverter:
        result = probe(inverter.port)
        assert (result.exit_code, "name another with --unit-id" in result.stderr) == (1, True)
        assert "unit_id: 9" in probe(inverter.port, "--unit-id", "9").stdout
