"""How each driver is written in the fleet file. `edagent.drivers` has the drivers themselves."""

from edhost._fleet.drivers import forecast, modbus, python, schedule, sunspec, topic, total
from edhost._fleet.drivers.driver import Driver

DRIVERS: tuple[Driver, ...] = (
    topic.DRIVER,
    sunspec.DRIVER,
    modbus.DRIVER,
    total.DRIVER,
    schedule.DRIVER,
    forecast.DRIVER,
    python.DRIVER,
)
