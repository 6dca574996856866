"""The guide to setting up boards, with its own files and its `edhost` commands."""

import re
import shlex
from pathlib import Path

from tests.rigs.mosquitto import Mosquitto, free_port
from tests.rigs.processes import wait_until
from tests.rigs.rom_loader import make_image
from tests.rigs.workbench import Workbench

GUIDE = (Path(__file__).parents[2] / "docs/guide-boards.md").read_text(encoding="utf-8")
FULL_DUTY = 65535


def test_every_edhost_command_of_the_guide_works(tmp_path, monkeypatch):
    with Workbench(tmp_path, monkeypatch) as bench:
        esp, pi, port = bench.serial_board(), bench.ssh_board(), free_port()
        guide = GUIDE.replace("ssh: pi@192.168.1.20", f"ssh: '{pi.destination}'")
        guide = guide.replace("192.168.1.20", f"127.0.0.1:{port}").replace("/dev/ttyUSB0", esp.port)
        guide = guide.replace(" --install-dir /etc/mosquitto/conf.d/farm", "")  # it runs here
        for name, text in re.findall(r"```\w+\n# (\S+)\n(.*?)```", guide, re.DOTALL):
            bench.write(name, text)
        bench.write("ESP32_GENERIC.bin", make_image())

        def heats_with(power_kw):
            duty = ["pwm", 18, power_kw * FULL_DUTY // 6]
            wait_until(lambda: duty in esp.events, f"{power_kw} kW at the heater")

        printed = {}
        for line in re.findall(r"^edhost (.*)$", "".join(guide.split("```sh")[1:]), re.MULTILINE):
            command, *options = shlex.split(line)
            if command == "status":
                heats_with(4)
                wait_until(lambda: bench.run("status", status=None).exit_code == 0, "health")
            elif command == "logs":
                heats_with(3)
            elif "--air" in options:
                old, new = re.search(r"change the engine's `(.*?)` to `(.*?)`", guide).groups()
                bench.write("boards.yaml", Path("boards.yaml").read_text().replace(old, new))
            printed[line] = bench.run(command, *options).stdout
            if command == "broker-config":
                settings = tmp_path / "mosquitto/mosquitto.conf"
                bench.enter_context(Mosquitto(tmp_path, config_file=settings, port=port))

    assert esp.hardware_id in printed["boards"]
    assert "memory" not in printed["check"]
    assert "at a price of 0.28 " in printed["sim"]
    assert (
        printed["provision --wait"] == "engine: provisioned, online\nheater: provisioned, online\n"
    )
    assert "engine: provisioned, online" in printed["provision --air"]
    assert "setpoint -3 kW" in printed["logs heater --once"]
