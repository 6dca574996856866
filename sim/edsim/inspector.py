"""What must hold for every command that a site's nodes give, judged from the plant's side."""

from dataclasses import dataclass

from edsim.checkers import Violation
from edsim.network import Station
from edsim.seat import Seat
from edsim.world import World

_POWER_TICK = 1e-6
_SLACK_MS = 500  # commands are seen a slice of time after they are given


@dataclass(frozen=True)
class _Turn:
    """The last time that a unit was started or stopped, and the boot of its node that did it."""

    time_ms: int
    is_on: bool
    station: Station


class Inspector:
    """Raises Violation out of `world.exchange`."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._turns: dict[str, _Turn] = {}
        world.on_command.append(self._inspect)

    def _inspect(self, seat: Seat, command: float | None) -> None:
        # Solar is told its rating unless it is curtailed, and a load takes no orders.
        if command is None or seat.member.values.keys() & {"available", "power"}:
            return
        node, offer = seat.member.id, seat.offer
        if abs(command - offer.limit(command)) > 2 * _POWER_TICK:
            is_between = seat.is_switched and 0 < abs(command) < abs(offer.sides[-1].limit(0))
            what = f"{node} is told {command:.6f}, outside {offer.minimum} to {offer.maximum}"
            raise Violation("minimum" if is_between else "limits", self._world.now_ms, what)
        if seat.is_switched:
            self._time_switch(seat, bool(command))

    def _time_switch(self, seat: Seat, is_on: bool) -> None:
        node, times, now_ms = seat.member.id, seat.member.switch or {}, self._world.now_ms
        last, station = self._turns.get(node), self._world.network.stations[node]
        if is_on == (last.is_on if last else False):
            return
        self._turns[node] = _Turn(now_ms, is_on, station)
        # A restart stops a unit, and so does a `max` below its minimum. Neither can wait.
        if not last or not (is_on or (last.station is station and seat.offer.other)):
            return
        least_ms = times.get("min_off_ms" if is_on else "min_on_ms", 0)
        if now_ms - last.time_ms < least_ms - _SLACK_MS:
            state, length_s = "off" if is_on else "on", (now_ms - last.time_ms) / 1000
            what = f"{node} was {state} for {length_s:g} s, and must be for {least_ms / 1000:g} s"
            raise Violation("timing", now_ms, what)
