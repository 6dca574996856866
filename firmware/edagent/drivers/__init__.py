"""Where a node's readings come from and where its setpoint goes.

A driver is a module with `make_input(spec, wiring)`, `make_output(spec, wiring)` or both. It is
imported only by a node that uses it. The plain topic input and output need no entry here.
"""

# The key in a spec that chooses a driver, and that driver's module.
DRIVERS = {
    "sum": "total",
    "schedule": "schedule",
    "forecast": "forecast",
    "driver": "python",
    "sunspec": "linux.sunspec",
    "modbus": "linux.registers",
}
