"""The date, which a board forgets in a power cut and needs for certificates, schedules and plans.

It comes from an NTP server. Where none answers, the board takes the latest date that it knows to
be past: the day its config was written. The broker's name and chain are then checked as ever,
but a certificate that has expired since goes unnoticed, and one that starts later is refused.
That guess serves only TLS. The node has no date until a server has answered.
"""

import os
import time

import machine
import ntptime

from edagent.ports.micropython.background import Call

RETRY_MS = 64_000  # NTP's customary shortest interval
REFRESH_MS = 24 * 3600_000

# A router that lost its own date in the same power cut may answer 1970, which ntptime reads as
# 2106. This is 2068 on an ESP32, and as far as gmtime goes there.
_LATEST_S = 1 << 31


class Calendar:
    """`ready` once the first attempt to learn the date has ended, one way or the other.

    The board's clock `is_true` from the first answer on, since it runs on between answers.
    """

    def __init__(self, server: "str | None", config_path: str) -> None:
        if server:
            ntptime.host = server
        self.ready = self.is_true = False
        self._earliest_s = os.stat(config_path)[8]
        self._request: Call | None = None
        self._answered = False
        self._asked_ms = -REFRESH_MS

    def poll(self, now_ms: int, in_doubt: bool) -> None:
        """A date that is `in_doubt` may be what keeps a broker out, so it is soon asked again."""
        if not self._request:
            interval_ms = REFRESH_MS if self._answered and not in_doubt else RETRY_MS
            if now_ms - self._asked_ms >= interval_ms:
                self._ask(now_ms)
        elif self._request.done:
            self._hear(self._request.result)

    def _ask(self, now_ms: int) -> None:
        self._asked_ms, self._request = now_ms, Call(ntptime.time)

    def _hear(self, answer_s: "int | None") -> None:
        self._request, self._answered, self.ready = None, False, True
        if answer_s is not None and self._earliest_s <= answer_s < _LATEST_S:
            _set_date(answer_s)
            self._answered = self.is_true = True
        elif time.time() < self._earliest_s:
            _set_date(self._earliest_s)


def _set_date(date_s: int) -> None:
    year, month, day, hour, minute, second, weekday = time.gmtime(date_s)[:7]
    machine.RTC().datetime((year, month, day, weekday, hour, minute, second, 0))
