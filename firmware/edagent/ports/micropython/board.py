"""A runner, with the radio, the heap and the date that a microcontroller has to see to itself."""

import gc

from edagent.ports.micropython import heap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Board:
    """Each part is imported only if the config needs it."""

    def __init__(self, config: "dict[str, Any]", config_path: str, memory: "Any" = None) -> None:
        gc.threshold(heap.LEAST_GARBAGE_BYTES)
        self._wifi = self._calendar = None
        if config.get("wifi") and _has("network", "WLAN"):
            from edagent.ports.micropython.wifi import Wifi

            # Before the node draws its seed: an ESP32's random numbers need the radio on.
            self._wifi = Wifi(config["wifi"]["ssid"], config["wifi"].get("password"))
        if heap.system_bytes():
            from edagent.ports.micropython.growth import grow

            self._anchors = grow(config["brokers"])
            del grow
            heap.unload("edagent.ports.micropython.growth")
        from edagent.ports.micropython.runner import Runner

        self.runner = Runner(config, memory)
        for link in config["links"]:
            del link["keys"]  # the agent has its own copy, and these would take heap for good
        has_tls = any(broker["tls"] for broker in config["brokers"])
        needs_date = has_tls or self.runner.node.needs_date
        if needs_date and _has("machine", "RTC") and _has("ntptime", "time"):
            from edagent.ports.micropython.calendar import Calendar

            self._calendar = Calendar(config.get("ntp"), config_path)

    def turn(self) -> None:
        runner, calendar = self.runner, self._calendar
        online = not self._wifi or self._wifi.poll(runner)
        if not calendar:
            runner.turn(online)
            return
        if online:
            calendar.poll(runner.now_ms, runner.lacks_tls())
        runner.turn(online, calendar.ready, calendar.is_true)


def _has(module: str, name: str) -> bool:
    try:
        return hasattr(__import__(module), name)
    except ImportError:
        return False
