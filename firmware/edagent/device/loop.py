"""What every node of a metered site tells the survey: its power, and whether that has settled.

A node with no meter counts as doing what it is told. So does one whose meter agrees to within its
noise. Whatever either really lacks then shows at the balance, as load, and is made up.
"""

from edagent.core.context import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edagent.core.curve import Curve
    from edagent.core.dispatch import Outcome
    from edagent.device.device import Device


class Loop:
    """`power` is what the node counts as delivered."""

    is_failing = False  # it cannot reach its minimum
    _sighted = _blind = _is_open = False

    def __init__(self, device: "Device", settle_ms: int, now_ms: int) -> None:
        self.power = self._rating = self._noise = 0
        self._was_disturbed = False
        self.deadline_ms = NEVER
        self._device = device
        self._settle_ms = settle_ms
        self._answered: Outcome | None = None
        self._move(now_ms)  # the first command is a move too

    def narrow(self, curve: "Curve", now_ms: int) -> "Curve":
        """The part of `curve` that the device is seen to deliver."""
        own = self._device.curve
        self._rating = max(self._rating, -own.minimum, own.maximum)
        return curve

    def obey(self, outcome: "Outcome | None", wanted: int, now_ms: int) -> "int | None":
        """Takes a new dispatch, or None for the fallback.

        The price calls for `wanted`. Returns what to ask of the device, if not the setpoint.
        """
        self._was_disturbed = False
        return None

    def note(self, change: int, is_order: bool, now_ms: int) -> None:
        """Takes a change of the command: on an order, or because the limits moved."""
        if abs(change) > self._rating // 200 + self._noise:
            if is_order:
                self._move(now_ms)
            elif self._disturb(self._settle_ms, now_ms):
                self._moved_ms = now_ms

    def survey(self, now_ms: int) -> None:
        agent = self._device.agent
        self.deadline_ms = self._settled_ms if now_ms < self._settled_ms else NEVER
        self.power = self._count(now_ms)
        unsettled = self._is_unsettled(now_ms)
        agent.context.survey = (self.power, unsettled, self._sighted, self._blind, self._is_open)
        heard = agent.heard
        if heard is not self._answered and not unsettled:
            self._answered = heard
            if heard and heard.survey and heard.survey[1]:
                self._device.urgent = True  # the fleet has waited for this node

    def _count(self, now_ms: int) -> int:
        return 0 if self._device.is_starting else self._device.command

    def _is_unsettled(self, now_ms: int) -> bool:
        return now_ms < self._settled_ms

    def _move(self, now_ms: int) -> None:
        self._moved_ms = now_ms
        self._settled_ms = now_ms + self._settle_ms

    def _disturb(self, wait_ms: int, now_ms: int) -> bool:
        """Gives the other meters time to see a change that no dispatch made.

        Only once between two dispatches, and never on top of a move: a restless device must not
        keep the fleet waiting.
        """
        if self._was_disturbed or now_ms < self._settled_ms:
            return False
        self._was_disturbed, self._settled_ms = True, now_ms + wait_ms
        return True
