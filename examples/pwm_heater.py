"""A driver for an ESP32: a 6 kW water heater on a solid-state relay, switched by slow PWM."""

from machine import PWM, Pin

RATED_W = 6000

# The slowest that every chip can make. A zero-crossing relay then passes whole half-waves, in
# steps of a twentieth at 50 Hz.
relay = PWM(Pin(18), freq=5, duty_u16=0)


def set_power(watts: int) -> None:
    """Consumption is negative, so -6000 is full heat."""
    heat_w = max(0, min(-watts, RATED_W))
    relay.duty_u16(heat_w * 65535 // RATED_W)
