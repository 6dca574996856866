"""From readings and time to a curve, and from a setpoint to a command.

The core's rules hold here too: no I/O, clock, float or dependency. Start at `device.py`.
"""
