import pytest

from edsim.offer import Offer, Segment
from edsim.self_consumption import SelfConsumption, Step, Store

GRID = Offer(-3, (Segment(3, 0.05, 0.05), Segment(5, 0.3, 0.3)))
DIESEL = Offer(12, (Segment(28, 0.2, 0.2),), base_cost=9)


def hour(load, sun=0, **offers):
    return Step(1, load, sun, {"sun": Offer(0, (Segment(sun, 0, 0),)), "grid": GRID, **offers})


def rule(level, switched=()):
    battery = Store(usable=10, charge=6, discharge=6, one_way=0.8)
    return SelfConsumption({"battery": battery}, {"battery": level}, switched)


def test_spare_sun_is_stored_then_exported_then_curtailed():
    site = rule(level=6)
    assert site.run(hour(2, sun=20)) == pytest.approx({"battery": -5, "grid": -3, "sun": 10})
    assert site.levels == {"battery": 10}


def test_the_battery_comes_before_the_grid_and_what_neither_has_is_unserved():
    site = rule(level=5)
    assert site.run(hour(6)) == pytest.approx({"battery": 4, "grid": 2, "sun": 0})
    assert site.run(hour(6)) == pytest.approx({"battery": 0, "grid": 5, "sun": 0})
    assert site.unserved == pytest.approx(1)


def test_an_engine_starts_only_when_it_must_and_its_minimum_charges_the_battery():
    site = rule(level=0, switched=["diesel"])
    assert "diesel" not in site.run(hour(5, diesel=DIESEL))
    powers = site.run(hour(7, diesel=DIESEL))
    assert powers == pytest.approx({"battery": -5, "diesel": 12, "grid": 0, "sun": 0})
