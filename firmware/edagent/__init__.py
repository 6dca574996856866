"""What runs on a node: the same files on MicroPython, on Linux and in the simulator.

Every name in this package is private to the project. Programs rely on the `edagent` command,
the MQTT topics and the `edhost` package instead.
"""

VERSION = "0.2.0"
