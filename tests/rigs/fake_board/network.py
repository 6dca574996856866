"""An ESP32's Wi-Fi station, and an access point that a test switches on and off."""

from events import record

STA_IF = 0

access_point_up = True
failure = 1001  # the status while it is not connected
wedged = False  # the driver no longer retries by itself
refusals = 0  # how many calls of connect() will fail


class WLAN:
    PM_NONE = 0

    def __init__(self, interface):
        self._active = self._connecting = False

    def active(self, active):
        global wedged
        self._active = active
        if not active:
            self._connecting = wedged = False

    def config(self, pm):
        pass

    def connect(self, ssid, password):
        global refusals
        if self._connecting or not self._active or refusals:
            refusals = max(0, refusals - 1)
            record("wifi error")
            raise OSError("Wifi Internal Error")
        self._connecting = True
        record("wifi", ssid, password)

    def isconnected(self):
        return self._connecting and access_point_up and not wedged

    def status(self, name=None):
        return -67 if name == "rssi" else 1010 if self.isconnected() else failure
