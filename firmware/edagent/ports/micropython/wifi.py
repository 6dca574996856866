"""Wi-Fi that never gives up and never waits."""

import network

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edagent.ports.micropython.runner import Runner

PATIENCE_MS = 30_000  # the driver retries by itself; this is how long we leave it to
# A radio can say that it is connected and carry nothing, until it is switched off and on.
SILENCE_MS = 120_000
SIGNAL_EVERY_MS = 10_000

_CAUSES = {201: "no such network", 202: "wrong password"}  # STAT_NO_AP_FOUND, STAT_WRONG_PASSWORD


class Wifi:
    def __init__(self, ssid: str, password: "str | None") -> None:
        self._login = ssid, password
        self._station = network.WLAN(network.STA_IF)
        self._signal_due_ms = self._joined_ms = self._connected_ms = 0
        self._join(0)

    def poll(self, runner: "Runner") -> bool:
        """Whether the network is up."""
        station, now_ms, notes = self._station, runner.now_ms, runner.node.notes
        if not station.isconnected():
            status = station.status()
            if status in _CAUSES or "wifi" not in notes:  # most attempts give no cause
                cause = _CAUSES.get(status, "cannot join; is the password right?")
                notes["wifi"] = "no Wi-Fi: " + cause
            if now_ms - self._connected_ms < PATIENCE_MS:
                return False
            print("edagent:", notes["wifi"])
        elif now_ms - max(runner.heard_ms, self._joined_ms) >= SILENCE_MS:
            print("edagent: Wi-Fi carries nothing")
        else:
            self._connected_ms = now_ms
            notes.pop("wifi", None)
            if now_ms >= self._signal_due_ms:
                self._signal_due_ms = now_ms + SIGNAL_EVERY_MS
                try:
                    runner.node.facts["signal_dbm"] = station.status("rssi")
                except (OSError, RuntimeError):  # the access point went in this very moment
                    pass
            return True
        self._join(now_ms)
        return False

    def _join(self, now_ms: int) -> None:
        self._joined_ms = self._connected_ms = now_ms
        station = self._station
        try:
            # connect() fails while an attempt is under way, and a driver can wedge in one.
            station.active(False)
            station.active(True)
            if hasattr(station, "PM_NONE"):  # a dozing radio adds 100 ms or more to each hop
                station.config(pm=station.PM_NONE)
            station.connect(*self._login)
        except (OSError, RuntimeError) as error:  # the driver raises either
            print("edagent: Wi-Fi:", error)
