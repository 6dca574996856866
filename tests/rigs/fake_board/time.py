"""Ticks that wrap as a 32-bit board's do, and that a test can move on. The date is forgotten."""

import utime
from events import record

gmtime = utime.gmtime
date_s = epoch_s = 0

_offset_ms = -utime.ticks_ms()


def skip(duration_ms):
    global _offset_ms
    _offset_ms += duration_ms


def ticks_ms():
    return (utime.ticks_ms() + _offset_ms) % (1 << 30)


def time():
    return date_s


def sleep_ms(duration_ms):
    if duration_ms < 1000:
        utime.sleep_ms(duration_ms)
    else:
        record("sleep", duration_ms)
