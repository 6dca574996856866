"""An ESP32's watchdog, reset and real-time clock."""

import os
import sys
import time

import utime
from events import record

PWRON_RESET, HARD_RESET, WDT_RESET = 1, 2, 3

on_feed = []


def reset_cause():
    return int(os.getenv("RESET_CAUSE"))


def reset():
    record("reset")
    sys.exit()


class WDT:
    def __init__(self, timeout):
        record("watchdog", timeout)

    def feed(self):
        for call in on_feed:
            call()


class RTC:
    def datetime(self, fields):
        time.date_s = utime.mktime(fields[:3] + fields[4:7] + (0, 0)) - time.epoch_s
        record("date", fields[:3] + fields[4:7])
