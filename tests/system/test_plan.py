"""The farm example plans, through a real broker and with its meters."""

import re
import sys
from types import SimpleNamespace

import pytest

from edhost._fleet.model import Broker
from tests.rigs.mosquitto import Observer
from tests.rigs.processes import Process, wait_until
from tests.rigs.site import EXAMPLES, farm_in_the_morning

EDHOST = [sys.executable, "-m", "edhost"]


def test_the_farms_stores_publish_plans_that_fit_them(tmp_path):
    farm = farm_in_the_morning()
    (tmp_path / "boards.yaml").write_text(farm)
    command = [*EDHOST, "run", "--plant", EXAMPLES / "scenarios/farm-live.yaml"]

    with Process(command, tmp_path / "log", cwd=tmp_path) as run:
        url = wait_until(lambda: re.search(r"through (\S+)", run.output), "the broker")[1]
        broker = SimpleNamespace(certificates=None, **vars(Broker.parse(url)))
        with Observer(broker) as observer:
            powers = {
                name: observer.wait_for_state(name, lambda state: state.get("plan"))["plan"][
                    "power"
                ]
                for name in ("battery", "diesel", "pump", "car")
            }
    assert {len(planned) for planned in powers.values()} == {24}
    assert max(map(abs, powers["battery"])) <= 15
    assert min(powers["car"]) >= -11
    # Whatever the hour, the next 24 hold some of one day's pumping and at most two days' worth.
    assert sum(powers["pump"]) == pytest.approx(-31, abs=30)
