"""Runs on MicroPython: what an ESP32 does between reset and its REPL."""

import json
import os
import sys
import time

import disk
import vfs

SETTINGS = json.loads(os.getenv("BOARD"))
_events = open(SETTINGS["events_fd"], "w")  # noqa: SIM115


def report(*event):
    _events.write(json.dumps(event) + "\n")


class machine:
    PWRON_RESET, WDT_RESET = 1, 3

    class WDT:
        def __init__(self, timeout):
            report("watchdog", timeout)

        def feed(self):
            report("feed")

    class RTC:
        def datetime(self, date):
            report("clock", date)

    Pin = int

    class PWM:
        def __init__(self, pin, freq, duty_u16):
            if freq < 5:  # a C3 divides 80 MHz by at most 1,024, and counts to at most 2**14
                raise ValueError("unreachable frequency")
            self._pin = pin

        def duty_u16(self, duty):
            report("pwm", self._pin, duty)

    @staticmethod
    def unique_id():
        return bytes.fromhex(SETTINGS["unique_id"])

    @staticmethod
    def reset_cause():
        return machine.WDT_RESET if SETTINGS["after_watchdog"] else machine.PWRON_RESET

    @staticmethod
    def reset():
        report("reset")
        time.sleep(60)  # the rig ends this process


class network:
    STA_IF = 0

    class WLAN:
        PM_NONE = 0

        def __init__(self, _interface):
            self._joined = False

        def active(self, _on):
            self._joined = False

        def config(self, name=None, pm=None):
            return bytes.fromhex(SETTINGS["hardware_id"]) if name == "mac" else None

        def connect(self, ssid, password):
            report("wifi", ssid, password)
            self._joined = True

        def isconnected(self):
            return self._joined

        def status(self, name=None):
            return -60 if name == "rssi" else 1010


class ntptime:
    @staticmethod
    def time():
        raise OSError(110)  # no server in reach


class esp32_sys:
    platform = "esp32"
    implementation, modules, path = sys.implementation, sys.modules, sys.path
    print_exception = sys.print_exception


if not SETTINGS["plain"]:
    sys.modules.update(machine=machine, network=network, ntptime=ntptime, sys=esp32_sys)
sys.path[:] = ["", ".frozen", "/lib"]
if SETTINGS["blocks"]:
    disk.mount(SETTINGS["journal"], SETTINGS["blocks"], "/home" if SETTINGS["plain"] else "/")
else:
    vfs.umount("/")
try:
    _events.write("!")  # up, and ready for Ctrl-C
    for name in ("boot.py", "main.py"):
        if name in os.listdir():
            with open(name) as file:
                source = file.read()
            exec(source)  # in the REPL's own namespace
except (Exception, KeyboardInterrupt) as error:
    sys.print_exception(error)
